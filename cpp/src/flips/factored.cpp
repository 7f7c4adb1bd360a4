#include "flips/factored.hpp"

#include "blocks/compression.hpp"
#include "flips/centring.hpp"
#include "flips/explicit_form.hpp"
#include "flips/probed_centring.hpp"
#include "flips/studentized_form.hpp"
#include "runtime/memory.hpp"

namespace lotest::detail {
namespace {

enum Stream : std::uint64_t { kNullBlocks = 1, kTestedBlocks, kShare, kIteration };

/// Scaled by the eigenvalues, the clusters' own blocks of M0 become the identity.
Vector solve_in_full(const FactoredForm& form, const Vector& tested_blocks, double tolerance) {
  const Array& l = form.clusters.eigenvalues;
  const Vector scales = form.clusters.layout.tabulate(
      [&](Index i, Index j) { return l[i] * l[j] > 0 ? 1 / std::sqrt(l[i] * l[j]) : 0; });
  const BlockCompression compress(form.clusters, form.inverses);
  const auto scaled = [&](const Vector& blocks) -> Vector {
    return compress(blocks.cwiseProduct(scales)).cwiseProduct(scales);
  };
  return solve_centring(scaled, tested_blocks.cwiseProduct(scales), tolerance).cwiseProduct(scales);
}

void centre(const FlipInput& input, const Plan& plan, FactoredForm& form, FlipProblem& problem) {
  const BlockLayout& layout = form.clusters.layout;
  const auto tested_blocks = [&](Index probes, Stream stream) {
    return diagonal_blocks(Side::kTested, form.clusters, form.inverses,
                           {probes, input.seed, stream});
  };
  const bool is_exact = plan.centring == Centring::kExact;
  Vector tested;
  if (plan.centring == Centring::kProbed) {
    problem.bias =
        probe_centring(form, {plan.tested_probes, input.seed, kIteration, plan.max_probed_size},
                       input.shape.restrictions);
  } else {
    tested = tested_blocks(plan.tested_probes, kTestedBlocks);
    form.centring = solve_in_full(form, tested, is_exact ? 1e-12 : 1e-5);
  }
  // The centring's own probes would bias the share.
  if (!is_exact) tested = tested_blocks(2 * simd::kBundleWidth, kShare);
  problem.tested_traces.resize(layout.count());
  double kept = 0;
  for (Index g = 0; g < layout.count(); ++g) {
    const auto own = layout.rows(form.clusters.vectors, g).col(0);
    problem.centre += own.dot(layout.block(form.centring, g).lazyProduct(own));
    problem.tested_traces[g] = layout.block(tested, g).trace();
    kept +=
        layout.block(tested, g).diagonal().dot(layout.rows(form.clusters.eigenvalues, g).matrix());
  }
  const double trace = problem.tested_traces.sum();
  problem.null_leverage = 1 - kept / trace;
  problem.information_share = 1 - form.centring.dot(tested) / trace;
}

}  // namespace

FlipProblem uncentred_flip_problem(const FlipInput& input) {
  const Features features = Features::of_tested(input.nested, input.clusters);
  auto form = std::make_unique<FactoredForm>(input.signs, features.inverses(),
                                             Loadings(features, input.residuals));
  form->loadings.prepare_for_signs();
  form->inverses.error = allowed_error(input.shape.restrictions, input.probed_share);
  FlipProblem problem;
  problem.information_share = input.probed_share;
  problem.implicit_form = form.get();
  problem.form = std::move(form);
  return problem;
}

FlipProblem factored_flip_problem(FlipInput& input, const Options& options, Plan& plan) {
  auto form = std::make_unique<FactoredForm>(input.signs, input.features.inverses(),
                                             Loadings(input.features, input.residuals));
  FlipProblem problem;
  ReducedClusters& clusters = form->clusters;
  clusters = {input.features, input.residuals,
              plan.centres_common_features ? Indices() : input.features.common()};
  form->inverses.error = 10 * allowed_error(input.shape.restrictions, 0.5);
  clusters.diagonalise(
      diagonal_blocks(Side::kNull, clusters, form->inverses,
                      {plan.null_probes, input.seed, kNullBlocks, plan.max_probed_size}),
      plan.cutoff);
  for (const double l : clusters.eigenvalues) {
    if (l > 0) input.shape.min_eigenvalue = std::min(input.shape.min_eigenvalue, l);
  }
  input.shape.coordinates = clusters.layout.dimension();
  plan = make_plan(input.shape, options);
  if (plan.route == Route::kDenseFlips) return problem;
  form->restored = clusters.rescaled(0, -0.5, form->loadings);
  form->loadings.prepare_for_signs();
  centre(input, plan, *form, problem);
  if (options.studentize) {
    require_memory(plan.doubles, "studentizing", "leave studentize out");
    problem.form = std::make_unique<StudentizedForm>(std::move(form));
    return problem;
  }
  clusters.other_rows = {};
  form->inverses.error = allowed_error(input.shape.restrictions, problem.information_share);
  if (plan.route == Route::kFormedFlips) {
    problem.form = std::make_unique<ExplicitForm>(input.signs, form->whole());
  } else {
    problem.implicit_form = form.get();
    problem.form = std::move(form);
  }
  return problem;
}

}  // namespace lotest::detail
