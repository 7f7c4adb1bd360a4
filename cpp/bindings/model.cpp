#include "bindings.hpp"
#include "inference/jobs.hpp"
#include "inference/model_access.hpp"

namespace lotest::bindings {
namespace {

using Given = const PythonOptions&;

/// Hands a job to `workers.send` once, and its tasks to `workers.run`. For None, an empty one.
detail::Executor to_executor(py::handle workers) {
  if (workers.is_none()) return {};
  return [workers, sent = false](const detail::Job& job, const detail::Indices& tasks,
                                 const char* stage) mutable {
    const std::string bytes = sent ? "" : detail::save_job(job);
    detail::TaskResults results;
    run_with_gil([&] {
      if (!sent) workers.attr("send")(py::bytes(bytes));
      sent = true;
      results = workers.attr("run")(tasks, stage).cast<detail::TaskResults>();
    });
    return results;
  };
}

Model fit(const std::shared_ptr<detail::Sample>& sample, const Floats& y, Given options,
          const Hypothesis* expected, detail::Solver solver) {
  const VectorView outcome = to_vector(y);
  return without_gil(
      [&] { return detail::ModelAccess::fit(sample, outcome, options, expected, solver); });
}

Model with_outcome(const Model& model, const Floats& y, Given options) {
  const VectorView outcome = to_vector(y);
  return without_gil([&] { return model.with_outcome(outcome, options); });
}

FTestResult test(const Model& model, const Hypothesis& hypothesis, Given options,
                 py::handle workers, detail::Route route) {
  const detail::Executor executor = to_executor(workers);
  return without_gil(
      [&] { return detail::ModelAccess::ftest(model, hypothesis, options, executor, route); });
}

std::vector<WaldResult> wald_tests(const Model& model, const Hypothesis& hypothesis,
                                   const std::vector<Wald>& kinds, Given options) {
  return without_gil([&] { return model.wald_tests(hypothesis, kinds, options); });
}

Contrasts contrasts(const Model& model, const Floats& matrix, Covariance kind, Given options,
                    bool is_rough) {
  const MatrixView R = to_matrix(matrix);
  return without_gil([&] {
    return detail::ModelAccess::contrasts(
        model, R, options, kind, is_rough ? detail::Degrees::kRough : detail::Degrees::kFine);
  });
}

std::vector<bool> identifies(const Model& model, const Floats& matrix, Given options) {
  const MatrixView R = to_matrix(matrix);
  return without_gil([&] { return detail::ModelAccess::identifies(model, R, options); });
}

py::array_t<bool> open_levels(const Model& model, Given options) {
  const std::vector<bool> found =
      without_gil([&] { return detail::ModelAccess::open_levels(model, options); });
  py::array_t<bool> flags(detail::length(found));
  std::copy(found.begin(), found.end(), flags.mutable_data());
  return flags;
}

Decomposition decompose(const Model& model, Components request, const std::optional<Integers>& by,
                        Given options) {
  if (by) request.by = {by->data(), by->size()};
  return without_gil([&] { return model.decompose(request, options); });
}

Floats null_fit(const Model& model, const Hypothesis& hypothesis, Given options) {
  return to_array(without_gil([&] { return model.null_fit(hypothesis, options); }));
}

Floats fitted(const Model& model, Given options) {
  return to_array(without_gil([&] { return model.fitted(options); }));
}

std::vector<Effects> effects(const Model& model, Given options) {
  return without_gil([&] { return model.effects(options); });
}

Effects slopes(const Model& model, const std::vector<Index>& columns, Index common, Given options) {
  return without_gil([&] { return detail::ModelAccess::slopes(model, columns, common, options); });
}

Floats residuals(const Model& model, Given options) {
  return to_array(without_gil([&] { return model.residuals(options); }));
}

/// An executor's workers are the parallelism, so each keeps to one thread.
detail::TaskResults run_tasks(const detail::Job& job, const detail::Indices& tasks) {
  Options options;
  options.threads = 1;
  return without_gil([&] {
    const detail::Run run(options);
    return detail::run_here(job, tasks, "");
  });
}

}  // namespace

void bind_model(py::module_& module) {
  py::class_<Model>(module, "Model")
      .def(py::init(&fit), "sample"_a, "y"_a, "options"_a, "expected"_a, "solver"_a)
      .def("with_outcome", &with_outcome, "y"_a, "options"_a)
      .def("ftest", &test, "hypothesis"_a, "options"_a, "workers"_a = py::none(),
           "route"_a = detail::Route::kAutomatic)
      .def("wald_tests", &wald_tests, "hypothesis"_a, "kinds"_a, "options"_a)
      .def("contrasts", &contrasts, "R"_a, "kind"_a, "options"_a, "rough_df"_a = false)
      .def("identifies", &identifies, "R"_a, "options"_a)
      .def("open_levels", &open_levels, "options"_a)
      .def("decompose", &decompose, "request"_a, "by"_a, "options"_a)
      .def("null_fit", &null_fit, "hypothesis"_a, "options"_a)
      .def("fitted", &fitted, "options"_a)
      .def("effects", &effects, "options"_a)
      .def("slopes", &slopes, "columns"_a, "common"_a, "options"_a)
      .def("residuals", &residuals, "options"_a)
      .def_property_readonly("nobs", &Model::nobs)
      .def_property_readonly("df_resid", &Model::df_resid)
      .def("rank_findings", &detail::ModelAccess::rank_findings)
      .def_property_readonly(
          "leverage_rows",
          [](const Model& model) { return to_array(detail::ModelAccess::leverage_rows(model)); })
      .def_property_readonly("dropped_rows",
                             [](const Model& model) { return to_array(model.dropped_rows()); });

  py::class_<Components>(module, "Components")
      .def(py::init([](std::vector<Index> factors, LeaveOut leave_out, Index probes,
                       bool over_levels, bool is_full) {
             return Components{std::move(factors),
                               leave_out,
                               probes,
                               over_levels ? Over::levels : Over::rows,
                               {},
                               is_full};
           }),
           py::kw_only(), "factors"_a, "leave_out"_a, "probes"_a, "over_levels"_a, "is_full"_a)
      .def_readwrite("slopes", &Components::slopes)
      .def_readwrite("is_relative", &Components::is_relative)
      .def_readwrite("common_slope", &Components::common_slope)
      .def(
          "set_crossing",
          [](Components& request, Index factor, const Integers& units, const Integers& groups,
             bool is_compared) {
            request.crossing = {factor,
                                {units.data(), units.data() + units.size()},
                                {groups.data(), groups.data() + groups.size()},
                                is_compared};
          },
          "factor"_a, "units"_a, "groups"_a, "is_compared"_a);

  py::class_<detail::Job>(module, "Job")
      .def(py::init([](std::string_view saved) {
             return without_gil([&] { return detail::load_job(saved); });
           }),
           "saved"_a)
      .def("run", &run_tasks, "tasks"_a);
}

}  // namespace lotest::bindings
