#include "variance/fbar_null.hpp"

#include "runtime/message.hpp"
#include "variance/sampled/sampled.hpp"

namespace lotest::detail {
namespace {

constexpr double kMaxProvenAlpha = 0.31;  // when leave-three-out fails

bool has_positive_eigenvalue(const NullMoments& moments) {
  const Vector& values = moments.eigenvalues;
  return values.size() > 0 && values.maxCoeff() > std::max(-1e-9 * values.minCoeff(),
                                                           1e-14 * moments.magnitudes.outcome);
}

/// The positive parts, largest first and summing to one; equal weights where there are none.
std::vector<double> weights_from(const NullMoments& moments, Index count) {
  std::vector<double> weights(count, 1 / real(count));
  if (!has_positive_eigenvalue(moments)) return weights;
  const Vector positive = moments.eigenvalues.reverse().cwiseMax(0.0);
  Eigen::Map<Vector>(weights.data(), count) = positive / positive.sum();
  return weights;
}

}  // namespace

FBarNull::FBarNull(NullMoments moments, Index df_num, Index df_denom, const Options& options)
    : moments_(std::move(moments)),
      restricted_(options.restricted),
      weights_(weights_from(moments_, df_num)),
      shape_(moments_.plan.uses_fbar ? FBar(weights_, real(df_denom))
                                     : FBar::snedecor(df_num, real(df_denom))) {
  const double squares = moments_.magnitudes.outcome;
  if (squares == 0 || moments_.variance.upper <= 1e-14 * real(df_num) * square(squares)) {
    refuse(named::outcome(),
           " gives a variance estimate of zero: it is at its mean (or zero) on nearly all the ",
           "rows that bear on the hypothesis; the test needs more variation there");
  }
  scale_ = std::sqrt(variance()) / shape_.spread();
  if (!std::isfinite(mean() + scale_))
    refuse("the statistic overflows; check the units of q and of the weights");
}

double FBarNull::variance() const {
  return is_replaced() ? moments_.variance.upper : moments_.variance.value;
}

double FBarNull::variance_stderr() const {
  return is_replaced() ? moments_.variance.upper_stderr : moments_.variance.value_stderr;
}

double FBarNull::tail_at(double numerator, double scale) const {
  return shape_.sf(1 + (numerator - mean()) / scale);
}

std::pair<double, double> FBarNull::tail_range(double numerator) const {
  const auto moved_by = [&](double stderrs) {
    const double ratio = 1 + stderrs * variance_stderr() / variance();
    return tail_at(numerator, scale_ * std::sqrt(std::max(ratio, 1e-12)));
  };
  const double narrower = moved_by(-2);
  return std::minmax({narrower, variance_stderr() > 0 ? moved_by(2) : narrower});
}

double FBarNull::upper_quantile(double alpha) const {
  return mean() + scale_ * (shape_.isf(alpha) - 1);
}

void FBarNull::annotate(FTestResult& result, const OutcomeUnits& units, double denominator) const {
  result.null_location = (mean() - scale_) / denominator;
  result.null_scale = scale_ / denominator;
  result.fbar_weights = weights_;
  result.raw_variance =
      units.restore(is_replaced() ? std::min(moments_.variance.value, 0.0) : variance(), 4);
  result.variance_fallback = is_replaced();
  result.failure_share = real(moments_.variance.failing_rows) / real(moments_.rows);
  result.demeaned = moments_.demeaned;
  result.restricted = restricted_;
  result.critical = moments_.plan.uses_fbar ? "fbar" : "simplified";
  result.method = moments_.variance.sampled ? "sampled" : "exact";
  add_warnings(result);
}

void FBarNull::add_warnings(FTestResult& result) const {
  if (moments_.plan.uses_fbar && result.df_num > 1 && !has_positive_eigenvalue(moments_)) {
    warn(result, WarningCause::other,
         "no estimated F-bar weight is positive, so equal weights are used: the error variances "
         "are estimated too noisily in this sample; compare with critical=\"signflip\"");
  }
  if (!moments_.heavy_rows_warning.text.empty())
    warn(result, WarningCause::few_clusters, moments_.heavy_rows_warning);
  if (moments_.high_leverage_rows > 0) {
    warn(result, WarningCause::data, moments_.high_leverage_rows,
         " row(s) have leverage above 0.999 but below one, so their leave-out variances are ",
         "very noisy; look for extreme values of the regressors or weights, and drop those rows");
  }
  if (result.variance_fallback) {
    warn(result, WarningCause::other,
         "the variance estimate was not positive and was replaced by an upper bound, so this "
         "result is very conservative: a large p-value says little; critical=\"signflip\" needs no "
         "such estimate");
  }
  if (result.alpha > kMaxProvenAlpha && result.failure_share > 0) {
    warn(result, WarningCause::other, "alpha is ", result.alpha,
         ", but with rows in groups of two ",
         "or three the test is proved valid only up to 0.31; use a smaller alpha");
  }
  if (!moments_.variance.converged) {
    warn(result, WarningCause::sampling, "sampling reached its budget of ",
         sampling_budget(moments_.rows), " draws before the variance was known to within rtol",
         result.variance_fallback ? ", or surely negative" : "", "; go by the range of p-values",
         moments_.rows <= kMaxDenseRows ? ", or use method=\"exact\"" : "");
  }
}

}  // namespace lotest::detail
