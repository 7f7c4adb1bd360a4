#include "inference/decision.hpp"

#include <limits>

#include "lotest/fbar.hpp"
#include "runtime/message.hpp"

namespace lotest::detail {

FStatistic f_statistic(const TestProblem& test) {
  const Regression& regression = test.regression;
  const Sample& used = regression.sample();
  return {used.size(),
          test.nested.tested.rank(),
          regression.df(),
          test.nested.stated,
          used.dropped_rows(),
          test.departure.squaredNorm(),
          regression.residual_variance(),
          {regression.outcome_exponent(),
           used.root_weights().sum_of_squares(used.size()) / real(used.size())},
          regression.shape().has_exact_rank && test.nested.has_exact_rank,
          {},
          regression.design().findings().warnings};
}

FTestResult decide(const FStatistic& statistic, const NullDistribution& null, double alpha) {
  const double numerator = statistic.numerator;
  const double denominator = statistic.denominator();
  FTestResult result;
  result.alpha = alpha;
  result.nobs = statistic.nobs;
  result.df_num = statistic.df_num;
  result.df_denom = statistic.df_denom;
  result.dropped_rows = statistic.dropped_rows;
  result.dropped_restrictions = statistic.stated_restrictions - statistic.df_num;
  result.exact_ranks = statistic.has_exact_ranks;
  result.plan = describe(statistic.plan);
  result.statistic = numerator / denominator;
  if (!std::isfinite((numerator + null.mean() + std::sqrt(null.variance())) / denominator)) {
    refuse("the statistic overflows; check the units of q and of the weights");
  }
  result.classical_pvalue =
      FBar::snedecor(result.df_num, real(result.df_denom)).sf(result.statistic);
  result.pvalue = null.tail(numerator);
  result.pvalue_range = null.tail_range(numerator);
  result.critical_value = null.upper_quantile(alpha) / denominator;
  result.reject = result.pvalue < alpha;
  // At a tie to rounding error, the p-value decides.
  if (result.reject != (result.statistic > result.critical_value)) {
    const double size =
        (numerator + std::abs(null.mean()) + std::sqrt(null.variance())) / denominator;
    // Near one, a p-value keeps only the digits of its distance from one.
    const double rounding = 1e-9 + 1e-14 / (1 - alpha);
    if (!(std::abs(result.statistic - result.critical_value) <= rounding * size)) {
      throw std::logic_error(message("lotest's p-value, ", result.pvalue,
                                     ", and its critical value disagree; please report this"));
    }
    result.critical_value =
        result.reject ? std::nextafter(result.statistic, -std::numeric_limits<double>::infinity())
                      : result.statistic;
  }

  const OutcomeUnits& units = statistic.units;
  result.null_mean = units.restore(null.mean(), 2);
  result.null_variance = units.restore(null.variance(), 4);
  result.variance_stderr = units.restore(null.variance_stderr(), 4);
  result.residual_variance = units.restore(statistic.residual_variance, 2);
  result.explained_variance = units.restore((numerator - null.mean()) / real(result.nobs), 2);
  null.annotate(result, units, denominator);
  for (const Remark& found : statistic.warnings) warn(result, found);
  return result;
}

}  // namespace lotest::detail
