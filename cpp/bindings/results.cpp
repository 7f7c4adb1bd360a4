#include <pybind11/native_enum.h>

#include "bindings.hpp"
#include "report/coefficients.hpp"
#include "report/tests.hpp"
#include "sample/precision.hpp"

namespace lotest::bindings {
namespace {

using detail::RankFindings;

py::array covariance_matrix(const Contrasts& found) {
  const auto count = static_cast<Index>(found.estimates.size());
  return to_array(found.covariance).reshape({count, count});
}

/// Errors carry references, and must pickle to leave a process pool.
py::tuple reduce_reference(const Reference& own) {
  return py::make_tuple(py::type::of<Reference>(),
                        py::make_tuple(own.kind, own.index, own.begin, own.end));
}

void bind_remarks(py::module_& module) {
  py::native_enum<Reference::Kind>(module, "ReferenceKind", "enum.Enum")
      .value("outcome", Reference::Kind::outcome)
      .value("regressors", Reference::Kind::regressors)
      .value("column", Reference::Kind::column)
      .value("null_column", Reference::Kind::null_column)
      .value("factor", Reference::Kind::factor)
      .value("row", Reference::Kind::row)
      .value("cluster", Reference::Kind::cluster)
      .value("second_cluster", Reference::Kind::second_cluster)
      .value("slopes", Reference::Kind::slopes)
      .value("by_group", Reference::Kind::by_group)
      .value("across_group", Reference::Kind::across_group)
      .value("covariate", Reference::Kind::covariate)
      .finalize();
  py::class_<Reference>(module, "Reference")
      .def(py::init<Reference::Kind, std::ptrdiff_t, std::size_t, std::size_t>())
      .def("__reduce__", &reduce_reference)
      .def_readonly("kind", &Reference::kind)
      .def_readonly("index", &Reference::index)
      .def_readonly("begin", &Reference::begin)
      .def_readonly("end", &Reference::end);
  py::class_<Remark>(module, "Remark")
      .def_readonly("text", &Remark::text)
      .def_readonly("references", &Remark::references)
      .def_readonly("cause", &Remark::cause);
  py::class_<RankFindings>(module, "RankFindings")
      .def_readonly("collinear", &RankFindings::collinear)
      .def_readonly("warnings", &RankFindings::warnings);
}

void bind_tests(py::module_& module) {
  py::class_<FTestResult>(module, "FTestResult")
      .def_readonly("statistic", &FTestResult::statistic)
      .def_readonly("pvalue", &FTestResult::pvalue)
      .def_readonly("critical_value", &FTestResult::critical_value)
      .def_readonly("alpha", &FTestResult::alpha)
      .def_readonly("reject", &FTestResult::reject)
      .def_readonly("df_num", &FTestResult::df_num)
      .def_readonly("df_denom", &FTestResult::df_denom)
      .def_readonly("nobs", &FTestResult::nobs)
      .def_readonly("null_mean", &FTestResult::null_mean)
      .def_readonly("null_variance", &FTestResult::null_variance)
      .def_readonly("raw_variance", &FTestResult::raw_variance)
      .def_readonly("variance_stderr", &FTestResult::variance_stderr)
      .def_readonly("variance_fallback", &FTestResult::variance_fallback)
      .def_readonly("pvalue_range", &FTestResult::pvalue_range)
      .def_readonly("null_location", &FTestResult::null_location)
      .def_readonly("null_scale", &FTestResult::null_scale)
      .def_property_readonly("fbar_weights", &array_of<FTestResult, &FTestResult::fbar_weights>)
      .def_readonly("classical_pvalue", &FTestResult::classical_pvalue)
      .def_readonly("residual_variance", &FTestResult::residual_variance)
      .def_readonly("explained_variance", &FTestResult::explained_variance)
      .def_property_readonly("dropped_rows", &array_of<FTestResult, &FTestResult::dropped_rows>)
      .def_readonly("dropped_restrictions", &FTestResult::dropped_restrictions)
      .def_readonly("failure_share", &FTestResult::failure_share)
      .def_readonly("demeaned", &FTestResult::demeaned)
      .def_readonly("restricted", &FTestResult::restricted)
      .def_readonly("critical", &FTestResult::critical)
      .def_readonly("method", &FTestResult::method)
      .def_readonly("clusters", &FTestResult::clusters)
      .def_readonly("flips", &FTestResult::flips)
      .def_readonly("information_share", &FTestResult::information_share)
      .def_readonly("centring", &FTestResult::centring)
      .def_property_readonly("flip_statistics",
                             &array_of<FTestResult, &FTestResult::flip_statistics>)
      .def_readonly("centring_bias", &FTestResult::centring_bias)
      .def_readonly("plan", &FTestResult::plan)
      .def_readonly("exact_ranks", &FTestResult::exact_ranks)
      .def_readonly("effective_clusters", &FTestResult::effective_clusters)
      .def_readonly("studentized", &FTestResult::studentized)
      .def_readonly("differenced_pairs", &FTestResult::differenced_pairs)
      .def_readonly("could_difference", &FTestResult::could_difference)
      .def_readonly("remarks", &FTestResult::remarks);
  py::class_<WaldResult>(module, "WaldResult")
      .def_readonly("statistic", &WaldResult::statistic)
      .def_readonly("pvalue", &WaldResult::pvalue)
      .def_readonly("alpha", &WaldResult::alpha)
      .def_readonly("reject", &WaldResult::reject)
      .def_readonly("df_num", &WaldResult::df_num)
      .def_readonly("df_denom", &WaldResult::df_denom)
      .def_readonly("nobs", &WaldResult::nobs)
      .def_property_readonly("dropped_rows", &array_of<WaldResult, &WaldResult::dropped_rows>)
      .def_readonly("dropped_restrictions", &WaldResult::dropped_restrictions)
      .def_readonly("covariance", &WaldResult::covariance)
      .def_readonly("clusters", &WaldResult::clusters)
      .def_property_readonly("covariance_fault", &detail::covariance_fault)
      .def_readonly("df_clustered", &WaldResult::df_clustered)
      .def_readonly("plan", &WaldResult::plan)
      .def_readonly("remarks", &WaldResult::remarks);
}

void bind_estimates(py::module_& module) {
  py::class_<Contrasts>(module, "Contrasts")
      .def_property_readonly("estimates", &array_of<Contrasts, &Contrasts::estimates>)
      .def_property_readonly("covariance", &covariance_matrix)
      .def_property_readonly("df", &array_of<Contrasts, &Contrasts::df>)
      .def_property_readonly("standard_errors", &array_of<Contrasts, &Contrasts::standard_errors>)
      .def_property_readonly("pvalues", &array_of<Contrasts, &Contrasts::pvalues>)
      .def_property_readonly("conf_low", &array_of<Contrasts, &Contrasts::conf_low>)
      .def_property_readonly("conf_high", &array_of<Contrasts, &Contrasts::conf_high>)
      .def_property_readonly("row_notes", &detail::row_notes)
      .def_readonly("kind", &Contrasts::kind)
      .def_readonly("clusters", &Contrasts::clusters)
      .def_readonly("df_resid", &Contrasts::df_resid)
      .def_readonly("r_squared", &Contrasts::r_squared)
      .def_readonly("rmse", &Contrasts::rmse)
      .def_property_readonly("dropped_rows", &array_of<Contrasts, &Contrasts::dropped_rows>)
      .def_readonly("plan", &Contrasts::plan)
      .def_readonly("notes", &Contrasts::notes)
      .def_readonly("remarks", &Contrasts::remarks);
  py::class_<Component>(module, "Component")
      .def_readonly("plug_in", &Component::plug_in)
      .def_readonly("estimate", &Component::estimate)
      .def_readonly("standard_error", &Component::standard_error)
      .def_readonly("conf_low", &Component::conf_low)
      .def_readonly("conf_high", &Component::conf_high)
      .def_readonly("probing_error", &Component::probing_error)
      .def_readonly("name", &Component::name)
      .def_readonly("share", &Component::share)
      .def_readonly("has_bottleneck", &Component::has_bottleneck);
  py::class_<Decomposition>(module, "Decomposition")
      .def_readonly("components", &Decomposition::components)
      .def_readonly("clusters", &Decomposition::clusters)
      .def_readonly("r_squared", &Decomposition::r_squared)
      .def_readonly("notes", &Decomposition::notes)
      .def_readonly("alpha", &Decomposition::alpha)
      .def_readonly("outcome_variance", &Decomposition::outcome_variance)
      .def_readonly("nobs", &Decomposition::nobs)
      .def_property_readonly("dropped_rows", &array_of<Decomposition, &Decomposition::dropped_rows>)
      .def_readonly("levels", &Decomposition::levels)
      .def_readonly("movers", &Decomposition::movers)
      .def_readonly("leave_out", &Decomposition::leave_out)
      .def_readonly("method", &Decomposition::method)
      .def_readonly("plan", &Decomposition::plan)
      .def_readonly("remarks", &Decomposition::remarks);
  py::class_<Effects>(module, "Effects")
      .def_property_readonly("values", &array_of<Effects, &Effects::values>)
      .def_property_readonly("nobs", &array_of<Effects, &Effects::nobs>)
      .def_property_readonly("components", &array_of<Effects, &Effects::components>)
      .def_property_readonly("standard_errors", &array_of<Effects, &Effects::standard_errors>)
      .def_readonly("plan", &Effects::plan)
      .def_readonly("remarks", &Effects::remarks)
      .def_readonly("is_identified", &Effects::is_identified);
}

}  // namespace

void bind_results(py::module_& module) {
  bind_remarks(module);
  bind_tests(module);
  bind_estimates(module);
}

py::dict to_dict(const BuildInfo& info) {
  return py::dict("version"_a = info.version, "simd"_a = info.simd,
                  "simd_available"_a = info.simd_available, "openmp"_a = info.openmp,
                  "threads"_a = info.threads, "eigen"_a = info.eigen, "compiler"_a = info.compiler);
}

}  // namespace lotest::bindings
