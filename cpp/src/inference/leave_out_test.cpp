#include "inference/leave_out_test.hpp"

#include "inference/decision.hpp"
#include "inference/null_moments.hpp"
#include "runtime/message.hpp"
#include "variance/sampled.hpp"

namespace lotest::detail {
namespace {

constexpr Index kMostForFBar = 2000;       // restrictions, when the choice is automatic
constexpr double kHighLeverage = 1e-3;     // M_ii below this
constexpr double kMostProvenAlpha = 0.31;  // when leave-three-out fails

void set_weights(const Vector& eigenvalues, FTestResult& result) {
  const Vector positive = eigenvalues.reverse().cwiseMax(0.0);
  const double sum = positive.sum();
  result.fbar_weights.assign(result.df_num, 1 / real(result.df_num));
  if (sum > 0) {
    Eigen::Map<Vector>(result.fbar_weights.data(), result.df_num) = positive / sum;
  } else if (result.critical == "fbar" && result.df_num > 1) {
    result.warnings.emplace_back(
        "no estimated F-bar weight is positive, so equal weights are used; the variances of the "
        "tested directions are estimated too noisily in this sample");
  }
}

void add_warnings(const Regression& regression, FTestResult& result) {
  const Array diagonal = regression.design().residual_maker().diagonal();
  const Index high = (diagonal < kHighLeverage).count();
  if (high > 0) {
    result.warnings.push_back(message(
        high, " row(s) have leverage above 0.999 but below one, so their leave-out variances are ",
        "very noisy; consider dropping them, or the regressors that single them out"));
  }
  if (result.variance_fallback) {
    result.warnings.emplace_back(
        "the variance estimate was not positive and was replaced by an upper bound, so this "
        "result is very conservative: a large p-value says little");
  }
  if (result.alpha > kMostProvenAlpha && result.failure_share > 0) {
    result.warnings.push_back(message("alpha is ", result.alpha, ", but where leave-three-out ",
                                      "fails the test is proved valid only up to 0.31"));
  }
}

}  // namespace

void check_options(const Options& options) {
  if (!(options.alpha > 0 && options.alpha < 1)) {
    refuse("alpha is ", options.alpha, " but must lie strictly between 0 and 1, as 0.05 does");
  }
  for (const auto& [name, value] :
       {std::pair("pair_tol", options.pair_tol), std::pair("triple_tol", options.triple_tol)}) {
    if (value >= 1e-12 && value < 1) continue;
    refuse(name, " is ", value, " but must lie between 1e-12, above rounding error, and 1");
  }
  if (!(options.rtol > 0 && options.rtol < 1)) {
    refuse("rtol is ", options.rtol, " but must lie strictly between 0 and 1, as 0.02 does");
  }
  if (options.threads < 0) refuse("threads is ", options.threads, " but cannot be negative");
}

bool demeans(const Design& design, const Options& options) {
  return options.demean == Demean::automatic ? design.spans_constant()
                                             : options.demean == Demean::always;
}

Nested nest(const Design& design, const Hypothesis& hypothesis, const Options& options) {
  Run::fit_to(design.size());
  if (!options.prune && design.pruned_count() > 0) {
    refuse("prune is off, but ", design.pruned_count(), " row(s) have leverage one, as singletons ",
           "do; drop them, or allow pruning");
  }
  Nested nested = design.nest(hypothesis);
  if (!options.prune && nested.stated > nested.tested.rank()) {
    refuse("prune is off, but ", nested.stated - nested.tested.rank(), " of the ", nested.stated,
           " restrictions are redundant or not identified; drop them, or allow pruning");
  }
  return nested;
}

FTestResult leave_out_test(const Regression& regression, const Hypothesis& hypothesis,
                           const Options& options, const Executor& executor) {
  check_options(options);
  const Design& design = regression.design();
  const Nested nested = nest(design, hypothesis, options);
  FTestResult result;
  result.alpha = options.alpha;
  result.nobs = design.size();
  result.df_num = nested.tested.rank();
  result.df_denom = regression.df();
  result.dropped_rows = design.dropped_rows();
  result.dropped_restrictions = nested.stated - result.df_num;
  result.demeaned = demeans(design, options);
  const bool weighted = options.critical == Critical::automatic
                            ? result.df_num <= kMostForFBar
                            : options.critical == Critical::fbar;
  result.critical = weighted ? "fbar" : "simplified";

  const Vector departure = regression.departure(nested);
  const NullMoments null =
      estimate_null_moments(design, nested, regression.outcome(result.demeaned),
                            regression.residuals(), weighted, options, executor);
  const VarianceEstimate& variance = null.variance;
  result.method = null.sampled ? "sampled" : "exact";
  set_weights(null.eigenvalues, result);

  result.variance_fallback = !(variance.value > 0);
  const Moments moments{departure.squaredNorm(), null.mean,
                        result.variance_fallback ? variance.upper : variance.value,
                        result.variance_fallback ? variance.upper_stderr : variance.value_stderr,
                        regression.residual_variance()};
  if (moments.null_variance <= 0) {
    refuse("y gives a variance estimate of zero: it is at its mean (or zero) on nearly all the ",
           "rows that bear on the hypothesis; the test needs more variation there");
  }
  decide(moments, result);
  result.null_mean = regression.rescaled(moments.null_mean, 2);
  result.null_variance = regression.rescaled(moments.null_variance, 4);
  result.variance_stderr = regression.rescaled(moments.variance_stderr, 4);
  result.raw_variance = regression.rescaled(variance.value, 4);
  result.residual_variance = regression.rescaled(moments.residual_variance, 2);
  result.explained_variance =
      regression.rescaled((moments.numerator - moments.null_mean) / real(result.nobs), 2);
  result.failure_share = real(variance.failing_rows) / real(result.nobs);
  add_warnings(regression, result);
  if (!variance.converged) {
    result.warnings.push_back(message("sampling reached its budget of ",
                                      sampling_budget(result.nobs), " draws before the variance ",
                                      "was known to within rtol",
                                      result.variance_fallback ? ", or surely negative" : "",
                                      "; go by the range of p-values, or use method=\"exact\""));
  }
  return result;
}

}  // namespace lotest::detail
