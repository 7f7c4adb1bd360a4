#include "convert.hpp"
#include "inference/fitted.hpp"
#include "inference/null_moments.hpp"
#include "inference/wald.hpp"

namespace lotest::bindings {
namespace {

using detail::Fitted;

void translate(std::exception_ptr error) {  // NOLINT(performance-unnecessary-value-param)
  try {
    if (error) std::rethrow_exception(error);
  } catch (const detail::NothingToTest& refusal) {
    py::set_error(py::module_::import("lotest._errors").attr("NothingToTest"), refusal.what());
  } catch (const InputError& refusal) {
    py::set_error(py::module_::import("lotest._errors").attr("InputError"), refusal.what());
  }
}

std::unique_ptr<Fitted> fit(py::handle data_record, py::handle options, py::handle expected) {
  const Data data = to_data(data_record);
  const Hypothesis hypothesis = expected.is_none() ? Hypothesis() : to_hypothesis(expected);
  const Hypothesis* hint = expected.is_none() ? nullptr : &hypothesis;
  return released(options, [&](const Options&) { return std::make_unique<Fitted>(data, hint); });
}

std::unique_ptr<Fitted> with_outcome(const Fitted& fitted, py::handle y, py::handle options) {
  const VectorView outcome = to_vector(y);
  return released(options, [&](const Options&) {
    return std::make_unique<Fitted>(
        detail::Regression(fitted.regression().shared_design(), outcome));
  });
}

py::dict test(const Fitted& fitted, py::handle record, py::handle options, py::handle spreader) {
  const detail::Executor executor = to_executor(spreader);
  const Hypothesis hypothesis = to_hypothesis(record);
  return to_dict(released(
      options, [&](const Options& given) { return fitted.ftest(hypothesis, given, executor); }));
}

/// The kinds are numbered as in the enumeration.
py::list wald(const Fitted& fitted, py::handle record, const py::list& kinds, py::handle options) {
  const Hypothesis hypothesis = to_hypothesis(record);
  std::vector<Wald> chosen;
  for (const py::handle kind : kinds) chosen.push_back(static_cast<Wald>(kind.cast<int>()));
  py::list results;
  for (const WaldResult& result : released(options, [&](const Options& given) {
         return detail::wald_tests(fitted.regression(), hypothesis, chosen, given);
       })) {
    results.append(to_dict(result));
  }
  return results;
}

py::tuple contrasts(const Fitted& fitted, py::handle matrix, py::handle options) {
  const MatrixView R = to_matrix(matrix);
  const Contrasts found = released(options, [&](const Options& given) {
    return detail::leave_out_contrasts(fitted.regression(), R, given);
  });
  return py::make_tuple(found.identified, to_array(found.estimates),
                        to_array(found.covariance).reshape({R.rows, R.rows}));
}

py::array_t<double> null_fit(const Fitted& fitted, py::handle record, py::handle options) {
  const Hypothesis hypothesis = to_hypothesis(record);
  return to_array(released(options, [&](const Options&) {
    return fitted.regression().null_fit(fitted.regression().design().nest(hypothesis));
  }));
}

/// An executor's workers are the parallelism, so each keeps to one thread.
detail::TaskResults run_tasks(const detail::Job& job, const detail::Indices& tasks) {
  Options options;
  options.threads = 1;
  const detail::Run run(options);
  return detail::run_here(job, tasks, "");
}

template <double (FBar::*kFunction)(double) const>
py::array_t<double> at_each(const FBar& distribution, py::handle array) {
  const VectorView points = to_vector(array);
  py::array_t<double> values(points.size);
  for (Index i = 0; i < points.size; ++i) {
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    double& value = values.mutable_at(i);
    const py::gil_scoped_release release;
    value = (distribution.*kFunction)(points[i]);
  }
  return values;
}

}  // namespace

PYBIND11_MODULE(_core, module) {
  py::register_local_exception_translator(translate);
  module.def("build_info", [] { return to_dict(build_info()); });

  py::class_<Fitted>(module, "Regression")
      .def(py::init(&fit), py::arg("data"), py::arg("options"), py::arg("expected") = py::none())
      .def("with_outcome", &with_outcome)
      .def("ftest", &test)
      .def("wald", &wald)
      .def("contrasts", &contrasts)
      .def("null_fit", &null_fit)
      .def_property_readonly("nobs", &Fitted::size)
      .def_property_readonly("df_resid", &Fitted::df)
      .def_property_readonly("dropped_rows",
                             [](const Fitted& f) { return to_array(f.dropped_rows()); })
      .def_property_readonly("residuals", [](const Fitted& f) {
        return to_array(f.regression().unweighted_residuals());
      });

  py::class_<detail::Job>(module, "Job")
      .def(py::init(&detail::load_job))
      .def("run", &run_tasks, py::call_guard<py::gil_scoped_release>());

  py::class_<FBar>(module, "FBar")
      .def(py::init([](py::handle weights, double df) { return FBar(to_vector(weights), df); }))
      .def("spread", &FBar::spread)
      .def("sf", &at_each<&FBar::sf>)
      .def("cdf", &at_each<&FBar::cdf>)
      .def("pdf", &at_each<&FBar::pdf>)
      .def("ppf", &at_each<&FBar::ppf>)
      .def("isf", &at_each<&FBar::isf>);
}

}  // namespace lotest::bindings
