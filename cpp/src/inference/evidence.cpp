#include "inference/evidence.hpp"

#include <limits>

#include "lotest/fbar.hpp"
#include "runtime/message.hpp"
#include "variance/sampled.hpp"

namespace lotest::detail {
namespace {

constexpr Index kMostForFBar = 2000;       // restrictions, when the choice is automatic
constexpr double kMostProvenAlpha = 0.31;  // when leave-three-out fails

/// What the decision rests on.
struct Moments {
  double numerator, null_mean, null_variance, variance_stderr, residual_variance;
};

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

void decide(const Moments& moments, FTestResult& result) {
  const FBar snedecor = FBar::snedecor(result.df_num, real(result.df_denom));
  const FBar null =
      result.critical == "fbar" ? FBar(result.fbar_weights, real(result.df_denom)) : snedecor;
  const double denominator = real(result.df_num) * moments.residual_variance;
  const double scale = std::sqrt(moments.null_variance) / null.spread();
  result.statistic = moments.numerator / denominator;
  result.null_location = (moments.null_mean - scale) / denominator;
  result.null_scale = scale / denominator;
  if (!std::isfinite(result.statistic + result.null_location + result.null_scale)) {
    refuse("the statistic overflows; check the units of q and of the weights");
  }
  result.classical_pvalue = snedecor.sf(result.statistic);
  result.pvalue = null.sf(1 + (moments.numerator - moments.null_mean) / scale);
  result.pvalue_range = {result.pvalue, result.pvalue};
  if (moments.variance_stderr > 0) {
    const auto pvalue_at = [&](double stderrs) {
      const double ratio = 1 + stderrs * moments.variance_stderr / moments.null_variance;
      const double moved = scale * std::sqrt(std::max(ratio, 1e-12));
      return null.sf(1 + (moments.numerator - moments.null_mean) / moved);
    };
    result.pvalue_range = std::minmax({pvalue_at(-2), pvalue_at(2)});
  }
  result.critical_value = result.null_location + result.null_scale * null.isf(result.alpha);
  result.reject = result.pvalue < result.alpha;

  // At a tie to rounding error, the p-value decides.
  if (result.reject == (result.statistic > result.critical_value)) return;
  result.critical_value =
      result.reject ? std::nextafter(result.statistic, -std::numeric_limits<double>::infinity())
                    : result.statistic;
}

void add_warnings(const Evidence& evidence, FTestResult& result) {
  if (evidence.high_leverage_rows > 0) {
    result.warnings.push_back(message(
        evidence.high_leverage_rows,
        " row(s) have leverage above 0.999 but below one, so their leave-out variances are ",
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
  if (!evidence.null.variance.converged) {
    result.warnings.push_back(message("sampling reached its budget of ",
                                      sampling_budget(result.nobs), " draws before the variance ",
                                      "was known to within rtol",
                                      result.variance_fallback ? ", or surely negative" : "",
                                      "; go by the range of p-values, or use method=\"exact\""));
  }
}

}  // namespace

bool uses_fbar(const Options& options, Index restrictions) {
  return options.critical == Critical::automatic ? restrictions <= kMostForFBar
                                                 : options.critical == Critical::fbar;
}

FTestResult conclude(const Evidence& evidence, const Options& options) {
  const VarianceEstimate& variance = evidence.null.variance;
  FTestResult result;
  result.alpha = options.alpha;
  result.nobs = evidence.nobs;
  result.df_num = evidence.df_num;
  result.df_denom = evidence.df_denom;
  result.dropped_rows = evidence.dropped_rows;
  result.dropped_restrictions = evidence.stated - evidence.df_num;
  result.demeaned = evidence.demeaned;
  result.restricted = options.restricted;
  result.critical = uses_fbar(options, result.df_num) ? "fbar" : "simplified";
  result.method = evidence.null.sampled ? "sampled" : "exact";
  result.failure_share = real(variance.failing_rows) / real(result.nobs);
  result.variance_fallback = !(variance.value > 0);
  set_weights(evidence.null.eigenvalues, result);

  const Moments moments{evidence.numerator, evidence.null.mean,
                        result.variance_fallback ? variance.upper : variance.value,
                        result.variance_fallback ? variance.upper_stderr : variance.value_stderr,
                        evidence.residual_variance};
  if (moments.null_variance <= 0) {
    refuse("y gives a variance estimate of zero: it is at its mean (or zero) on nearly all the ",
           "rows that bear on the hypothesis; the test needs more variation there");
  }
  decide(moments, result);
  const auto rescaled = [&](double value, int power) {
    return std::ldexp(value / std::pow(evidence.mean_weight, power / 2.0),
                      power * evidence.exponent);
  };
  result.null_mean = rescaled(moments.null_mean, 2);
  result.null_variance = rescaled(moments.null_variance, 4);
  result.variance_stderr = rescaled(moments.variance_stderr, 4);
  result.raw_variance = rescaled(variance.value, 4);
  result.residual_variance = rescaled(moments.residual_variance, 2);
  result.explained_variance =
      rescaled((moments.numerator - moments.null_mean) / real(result.nobs), 2);
  add_warnings(evidence, result);
  return result;
}

}  // namespace lotest::detail
