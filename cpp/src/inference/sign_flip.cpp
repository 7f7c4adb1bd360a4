#include "inference/sign_flip.hpp"

#include "flips/concentration.hpp"
#include "flips/dense.hpp"
#include "flips/factored.hpp"
#include "flips/flip_null.hpp"
#include "flips/partners.hpp"
#include "inference/decision.hpp"
#include "runtime/memory.hpp"
#include "runtime/message.hpp"
#include "sample/heaviest.hpp"

namespace lotest::detail {
namespace {

/// A refusal names the cluster that is most to blame.
Plan plan_for(const FlipInput& input, const ShortIndices& rows, const Options& options) {
  try {
    return make_plan(input.shape, options);
  } catch (const NotFlippable& refusal) {
    const Array costs = cluster_costs(input.shape);
    if (costs.maxCoeff() < 0.01) throw;
    const Remark named = remark(
        refusal.what(), ". It may be enough to drop or split those that take most of the work: ",
        name_heaviest(costs, input.clusters, rows, options.clusters));
    throw NotFlippable(named.text, named.references);
  }
}

FlipProblem flip_problem(FlipInput& input, const Options& options, Plan& plan) {
  const auto require_room = [&] {
    require_memory(plan.doubles,
                   message("the sign-flip test on ", input.clusters.count(), " clusters"),
                   "use smaller clusters, fewer columns, or a subsample");
  };
  require_room();
  FlipProblem problem;
  if (plan.route == Route::kUncentredFlips) {
    problem = uncentred_flip_problem(input);
  } else if (plan.route != Route::kDenseFlips) {
    problem = factored_flip_problem(input, options, plan);
  }
  if (plan.route == Route::kDenseFlips) {
    require_room();
    problem = dense_flip_problem(input, plan);
  }
  problem.centring = plan.centring;
  problem.is_studentized = options.studentize;
  problem.can_studentize = plan.can_studentize;
  // A probed centring leaves noise that would pass for this much.
  const double min_share = plan.centring == Centring::kProbed ? 0.01 : 1e-9;
  if (plan.centring != Centring::kSketched && !(problem.information_share >= min_share)) {
    throw NotFlippable(
        "nothing of the hypothesis shows across the clusters: given the null model, its directions "
        "cannot be told from shocks within single clusters; use more and smaller clusters");
  }
  problem.information_share = std::clamp(problem.information_share, 0.0, 1.0);
  return problem;
}

}  // namespace

FTestResult sign_flip_test(const Regression& fitted, const Hypothesis& hypothesis,
                           const Options& options, const Executor& executor, Route forced) {
  const Index rows = fitted.sample().size();
  require_memory(4 * real(std::min<Index>(options.flips, Index{1} << std::min<Index>(rows, 62))),
                 message("keeping ", options.flips, " flips"), "ask for fewer flips");
  if (options.second_clusters.size != 0) {
    throw NotFlippable(
        "the sign-flip test does not cover two-way clustering; choose one unit, or cross two as "
        "'a^b'; for a few restrictions, wald with kind=\"CR1\" takes both");
  }
  FStatistic statistic;
  FlipProblem problem;
  // The null model is let go before the flips take their memory.
  const auto prepare = [&](const Regression& regression) {
    const auto labelled = on_labelled_rows(regression, {options.clusters});
    TestProblem test(labelled ? *labelled : regression, hypothesis, options);
    FlipInput input(test, options, forced);
    Plan plan = plan_for(input, test.regression.sample().rows, options);
    if (plan.needs_leverages) return false;
    statistic = f_statistic(test);
    input.residuals = std::move(test.departure);
    input.residuals += test.regression.residuals();
    release_free_memory(rows);
    problem = flip_problem(input, options, plan);
    input.residuals.resize(0);
    release_free_memory(rows);
    statistic.plan = plan;
    count_effective_clusters(problem, input.clusters, test.regression.sample().rows, options);
    if (needs_partners(problem)) problem.partners = typical_partners(input, problem.tested_traces);
    return true;
  };
  if (!prepare(fitted)) prepare(fitted.with_leverages());
  release_free_memory(rows);
  return decide(statistic, FlipNull(problem, statistic.numerator, executor ? executor : run_here),
                options.alpha);
}

}  // namespace lotest::detail
