#include "inference/decision.hpp"

#include <limits>

#include "linalg/types.hpp"
#include "lotest/fbar.hpp"
#include "runtime/message.hpp"

namespace lotest::detail {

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
    refuse("q is too far from the scale of y for the statistic to be computed; check its units");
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

}  // namespace lotest::detail
