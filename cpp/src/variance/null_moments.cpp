#include "variance/null_moments.hpp"

#include "blocks/tested_space.hpp"
#include "linalg/eigenvalues.hpp"
#include "variance/exact/exact.hpp"
#include "variance/heavy_rows.hpp"
#include "variance/leading_eigenvalues.hpp"
#include "variance/one_way/closed_form.hpp"
#include "variance/sampled/sampled.hpp"

namespace lotest::detail {
namespace {

constexpr double kHighLeverage = 1e-3;  // M_ii below this

VarianceProblem variance_problem(const TestProblem& test, const Options& options, bool demeaned) {
  const Regression& regression = test.regression;
  const Nested& nested = test.nested;
  const FailureRules rules{options.pair_tol, options.triple_tol};
  Vector outcome = regression.outcome(demeaned);
  if (!options.restricted) {
    return {nested.residual_maker, nested.as_difference.value_or(nested.tested), outcome,
            regression.residuals(), rules};
  }
  // Take from y the shortest X beta that meets the hypothesis, and use M + B for M.
  const Vector constant = regression.design().constant().as_vector(outcome.size());
  outcome -= nested.tested_part(regression.offset(nested));
  if (demeaned) outcome -= constant * (constant.dot(outcome) / constant.squaredNorm());
  return {nested.null_maker, nested.tested, outcome, test.null_residuals(), rules};
}

NullMoments by_groups(const TestProblem& test, const OneWayLayout& layout, const Options& options,
                      const Plan& plan, bool demeaned) {
  const Regression& regression = test.regression;
  const Index n = regression.sample().size();
  LargeList<GroupSums> sums(layout.size.size());
  for (Index i = 0; i < n; ++i) {
    const GroupSums& coming = sums[layout.group_of(std::min(i + 32, n - 1))];
    __builtin_prefetch(&coming.z);
    __builtin_prefetch(&coming.z3e);  // which may lie on the next cache line
    sums[layout.group_of(i)].add(regression.outcome(demeaned, i), regression.residuals()[i]);
  }
  return one_way_moments(layout, sums, test.nested.tested.rank(), options, plan);
}

NullMoments by_rows(const TestProblem& test, const Options& options, const Plan& plan,
                    bool demeaned, const Executor& executor) {
  const VarianceProblem problem = variance_problem(test, options, demeaned);
  const Index n = problem.size();
  const bool sampled = plan.route == Route::kSampledSum;
  if (!sampled && !executor) require_exact_memory(n);

  NullMoments moments;
  moments.rows = n;
  moments.mean = null_mean(problem.leverage_ratio, problem.outcome * problem.residuals);
  moments.magnitudes = problem.magnitudes();
  moments.high_leverage_rows = (problem.residual_diagonal < kHighLeverage).count();
  Sampling sampling{options.rtol, options.seed, {}, plan.max_sampling_cost, {}};
  if (sampled) sampling.groups_of_three = test.regression.design().regressors().columns_of_size(3);
  if (plan.needs_eigenvalues) {
    const Vector eigenvalues =
        symmetric_eigenvalues(compress(test.nested, problem.variances(), Vector::Zero(n)).matrix);
    sampling.squared_eigenvalues = eigenvalues.squaredNorm();
    if (plan.uses_fbar) moments.eigenvalues = eigenvalues;
  } else if (plan.uses_fbar) {
    moments.eigenvalues =
        leading_eigenvalues([&](const Matrix& block) { return problem.tested.times(block); },
                            problem.tested.rank(), problem.variances(), plan);
  }
  std::optional<VarianceEstimate> variance;
  if (sampled) variance = sampled_variance(problem, sampling, executor ? executor : run_here);
  if (!variance && !executor) require_exact_memory(n);
  moments.variance = variance ? *variance : exact_variance(problem, executor);
  Options taken = options;
  taken.method = variance ? Method::sampled : Method::exact;
  moments.plan = make_plan(test.shape(), taken);
  moments.plan.lists_pairs = moments.variance.lists_pairs;
  moments.plan.sums_heavy_rows = moments.variance.sums_heavy_rows;
  moments.plan.uses_fbar = moments.eigenvalues.size() > 0;
  return moments;
}

}  // namespace

NullMoments estimate_null_moments(const TestProblem& test, const Options& options,
                                  const Executor& executor) {
  const bool demeaned = test.regression.design().demeans(options.demean);
  // Centring an outcome whose mean the model does not fit would change its residuals.
  const auto layout = demeaned && !test.regression.design().spans_constant()
                          ? std::nullopt
                          : find_one_way_layout(test.nested);
  Shape shape = test.shape();
  shape.is_one_way = layout.has_value();
  const Plan plan = make_plan(shape, options);
  NullMoments moments = layout && plan.route == Route::kClosedForm
                            ? by_groups(test, *layout, options, plan, demeaned)
                            : by_rows(test, options, plan, demeaned, executor);
  moments.demeaned = demeaned;
  moments.heavy_rows_warning = heavy_rows_warning(test);
  return moments;
}

}  // namespace lotest::detail
