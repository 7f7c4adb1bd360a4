#include <pybind11/native_enum.h>

#include "bindings.hpp"
#include "plan/plan.hpp"

namespace lotest::bindings {

PythonOptions::PythonOptions() {
  progress = [this](std::string_view stage, double done) {
    run_with_gil([&] {
      if (PyErr_CheckSignals() != 0) throw py::error_already_set();
      if (!report.is_none()) report(stage, done);
    });
    return true;
  };
}

void bind_options(py::module_& module) {
  py::native_enum<Demean>(module, "Demean", "enum.Enum")
      .value("auto", Demean::automatic)
      .value("always", Demean::always)
      .value("never", Demean::never)
      .finalize();
  py::native_enum<Critical>(module, "Critical", "enum.Enum")
      .value("auto", Critical::automatic)
      .value("fbar", Critical::fbar)
      .value("simplified", Critical::simplified)
      .value("signflip", Critical::signflip)
      .finalize();
  py::native_enum<Method>(module, "Method", "enum.Enum")
      .value("auto", Method::automatic)
      .value("exact", Method::exact)
      .value("sampled", Method::sampled)
      .finalize();
  py::native_enum<Drop>(module, "Drop", "enum.Enum")
      .value("leverage", Drop::leverage)
      .value("singletons", Drop::singletons)
      .finalize();
  py::native_enum<Wald>(module, "Wald", "enum.Enum")
      .value("F", Wald::F)
      .value("W1", Wald::W1)
      .value("WK", Wald::WK)
      .value("WL", Wald::WL)
      .value("CR1", Wald::CR1)
      .value("CR2", Wald::CR2)
      .value("CR3", Wald::CR3)
      .finalize();
  py::native_enum<Covariance>(module, "Covariance", "enum.Enum")
      .value("auto", Covariance::automatic)
      .value("CR1", Covariance::CR1)
      .value("CR2", Covariance::CR2)
      .value("CR3", Covariance::CR3)
      .finalize();
  py::native_enum<LeaveOut>(module, "LeaveOut", "enum.Enum")
      .value("auto", LeaveOut::automatic)
      .value("match", LeaveOut::match)
      .value("row", LeaveOut::row)
      .finalize();
  py::native_enum<WarningCause>(module, "WarningCause", "enum.Enum")
      .value("other", WarningCause::other)
      .value("data", WarningCause::data)
      .value("few_clusters", WarningCause::few_clusters)
      .value("precision", WarningCause::precision)
      .value("sampling", WarningCause::sampling)
      .finalize();
  py::native_enum<detail::Solver>(module, "Solver", "enum.Enum")
      .value("auto", detail::Solver::kAutomatic)
      .value("direct", detail::Solver::kDirect)
      .value("iterative", detail::Solver::kGraph)
      .finalize();
  py::native_enum<detail::Route>(module, "FlipRoute", "enum.Enum")
      .value("auto", detail::Route::kAutomatic)
      .value("dense", detail::Route::kDenseFlips)
      .value("factored", detail::Route::kFormedFlips)
      .value("implicit", detail::Route::kImplicitFlips)
      .value("uncentred", detail::Route::kUncentredFlips)
      .finalize();

  py::class_<PythonOptions>(module, "Options")
      .def(py::init())
      .def_readwrite("alpha", &Options::alpha)
      .def_readwrite("demean", &Options::demean)
      .def_readwrite("critical", &Options::critical)
      .def_readwrite("restricted", &Options::restricted)
      .def_readwrite("prune", &Options::prune)
      .def_readwrite("pair_tol", &Options::pair_tol)
      .def_readwrite("triple_tol", &Options::triple_tol)
      .def_readwrite("method", &Options::method)
      .def_readwrite("rtol", &Options::rtol)
      .def_readwrite("seed", &Options::seed)
      .def_readwrite("difference", &Options::difference)
      .def_readwrite("studentize", &Options::studentize)
      .def_readwrite("drop", &Options::drop)
      .def_readwrite("flips", &Options::flips)
      .def(
          "set_clusters",
          [](PythonOptions& options, const Integers& labels,
             const std::optional<Integers>& second) {
            options.labels = labels;
            options.clusters = {labels.data(), labels.size()};
            if (!second) return;
            options.second_labels = *second;
            options.second_clusters = {second->data(), second->size()};
          },
          "labels"_a.noconvert(), "second"_a.noconvert())
      .def_readwrite("threads", &Options::threads)
      .def_readwrite("progress", &PythonOptions::report);
}

}  // namespace lotest::bindings
