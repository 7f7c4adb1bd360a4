#include "bindings.hpp"

namespace lotest::bindings {

py::dict to_dict(const FTestResult& r) {
  py::dict fields(
      "statistic"_a = r.statistic, "pvalue"_a = r.pvalue, "critical_value"_a = r.critical_value,
      "alpha"_a = r.alpha, "reject"_a = r.reject, "df_num"_a = r.df_num, "df_denom"_a = r.df_denom,
      "nobs"_a = r.nobs, "null_mean"_a = r.null_mean, "null_variance"_a = r.null_variance,
      "raw_variance"_a = r.raw_variance, "variance_stderr"_a = r.variance_stderr,
      "variance_fallback"_a = r.variance_fallback, "null_location"_a = r.null_location,
      "null_scale"_a = r.null_scale, "fbar_weights"_a = to_array(r.fbar_weights),
      "pvalue_range"_a = r.pvalue_range, "classical_pvalue"_a = r.classical_pvalue,
      "residual_variance"_a = r.residual_variance, "explained_variance"_a = r.explained_variance,
      "dropped_rows"_a = to_array(r.dropped_rows),
      "dropped_restrictions"_a = r.dropped_restrictions, "failure_share"_a = r.failure_share,
      "restricted"_a = r.restricted, "demeaned"_a = r.demeaned, "critical"_a = r.critical,
      "method"_a = r.method, "plan"_a = r.plan, "exact_ranks"_a = r.exact_ranks,
      "warnings"_a = r.warnings, "warning_causes"_a = r.warning_causes,
      "differenced_pairs"_a = r.differenced_pairs, "could_difference"_a = r.could_difference);
  if (r.flips == 0) return fields;
  return py::dict(
      **fields, "clusters"_a = r.clusters, "flips"_a = r.flips,
      "information_share"_a = r.information_share, "centring"_a = r.centring,
      "centring_bias"_a = r.centring == "probed" ? std::optional(r.centring_bias) : std::nullopt,
      "effective_clusters"_a = r.effective_clusters, "studentized"_a = r.studentized,
      "flip_statistics"_a = to_array(r.flip_statistics));
}

py::dict to_dict(const WaldResult& r) {
  py::dict fields("plan"_a = r.plan, "statistic"_a = r.statistic, "pvalue"_a = r.pvalue,
                  "alpha"_a = r.alpha, "reject"_a = r.reject, "df_num"_a = r.df_num,
                  "df_denom"_a = r.df_denom, "nobs"_a = r.nobs,
                  "dropped_rows"_a = to_array(r.dropped_rows),
                  "dropped_restrictions"_a = r.dropped_restrictions, "covariance"_a = r.covariance);
  if (r.clusters == 0) return fields;
  return py::dict(**fields, "clusters"_a = r.clusters, "df_clustered"_a = r.df_clustered,
                  "warnings"_a = py::tuple(py::cast(r.warnings)));
}

py::dict to_dict(const Contrasts& r) {
  const auto count = static_cast<Index>(r.estimates.size());
  return py::dict("identified"_a = r.identified, "values"_a = to_array(r.estimates),
                  "covariance"_a = to_array(r.covariance).reshape({count, count}),
                  "df"_a = to_array(r.df), "is_within_clusters"_a = r.is_within_clusters,
                  "kind"_a = r.kind, "clusters"_a = r.clusters, "df_resid"_a = r.df_resid,
                  "dropped_rows"_a = to_array(r.dropped_rows), "plan"_a = r.plan,
                  "remarks"_a = r.notes, "few_clusters"_a = r.few_clusters);
}

py::dict to_dict(const Decomposition& r) {
  py::list components;
  for (const Component& own : r.components) {
    components.append(py::dict("plug_in"_a = own.plug_in, "estimate"_a = own.estimate,
                               "stderr"_a = own.standard_error, "conf_low"_a = own.conf_low,
                               "conf_high"_a = own.conf_high, "probing_error"_a = own.probing_error,
                               "bottleneck"_a = own.has_bottleneck));
  }
  return py::dict(
      "components"_a = components, "alpha"_a = r.alpha, "outcome_variance"_a = r.outcome_variance,
      "nobs"_a = r.nobs, "dropped_rows"_a = to_array(r.dropped_rows), "levels"_a = r.levels,
      "movers"_a = r.movers, "leave_out"_a = r.leave_out, "method"_a = r.method, "plan"_a = r.plan,
      "warnings"_a = r.warnings, "warning_causes"_a = r.warning_causes);
}

py::dict to_dict(const BuildInfo& info) {
  return py::dict("version"_a = info.version, "simd"_a = info.simd,
                  "simd_available"_a = info.simd_available, "openmp"_a = info.openmp,
                  "threads"_a = info.threads, "eigen"_a = info.eigen, "compiler"_a = info.compiler);
}

}  // namespace lotest::bindings
