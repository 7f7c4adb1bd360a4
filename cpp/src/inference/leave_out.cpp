#include "inference/leave_out.hpp"

#include "inference/decision.hpp"
#include "variance/exact/exact.hpp"
#include "variance/fbar_null.hpp"
#include "variance/null_moments.hpp"

namespace lotest::detail {
namespace {

Pairs pairs_of(const TestProblem& test) {
  return {test.regression.sample(), test.nested.null_maker};
}

/// Whether untested pairs hold a twentieth of the tested leverage.
bool could_difference(const TestProblem& test, double failure_share) {
  // Their rows all fail, and none has a leverage above one.
  if (failure_share * real(test.departure.size()) <= 0.05 * real(test.nested.tested.rank()))
    return false;
  const Pairs pairs = pairs_of(test);
  const Array leverages = test.nested.tested.diagonal();
  double held = 0;
  for (Index row = 0; row < leverages.size(); ++row)
    held += pairs.contains(row) ? leverages[row] : 0;
  return held > 0.05 * leverages.sum();
}

FTestResult run_test(const TestProblem& test, FStatistic statistic, const Options& options,
                     const Executor& executor) {
  NullMoments moments = estimate_null_moments(test, options, executor);
  statistic.plan = moments.plan;
  const FBarNull null(std::move(moments), statistic.df_num, statistic.df_denom, options);
  FTestResult result = decide(statistic, null, options.alpha);
  result.could_difference = !options.difference && statistic.plan.route != Route::kClosedForm &&
                            could_difference(test, result.failure_share);
  return result;
}

/// Empty where there are no pairs.
std::optional<FTestResult> in_differences(const Regression& regression,
                                          const Hypothesis& hypothesis, const Options& options,
                                          const Executor& executor) {
  std::optional<TestProblem> test(std::in_place, regression, hypothesis, options);
  const FStatistic levels = f_statistic(*test);
  const auto pairs = std::make_shared<const Pairs>(pairs_of(*test));
  if (pairs->count() == 0) return {};
  test.reset();
  const Regression differences(regression, pairs);
  test.emplace(differences, hypothesis, options);
  // The result counts the caller's rows, and keeps their units.
  FStatistic statistic = f_statistic(*test);
  statistic.nobs = levels.nobs;
  statistic.dropped_rows = levels.dropped_rows;
  statistic.units = levels.units;
  statistic.warnings = levels.warnings;
  FTestResult result = run_test(*test, std::move(statistic), options, executor);
  result.differenced_pairs = pairs->count();
  return result;
}

}  // namespace

FTestResult leave_out_test(const Regression& fitted, const Hypothesis& hypothesis,
                           const Options& options, const Executor& executor) {
  if (options.difference) {
    if (auto result = in_differences(fitted, hypothesis, options, executor))
      return *std::move(result);
  }
  // A model with two large factors has no closed form, and may take long to factorise again.
  if (options.method == Method::exact && !fitted.design().has_leverages() && !executor)
    require_exact_memory(fitted.sample().size());
  const TestProblem test(fitted.with_leverages(), hypothesis, options);
  return run_test(test, f_statistic(test), options, executor);
}

}  // namespace lotest::detail
