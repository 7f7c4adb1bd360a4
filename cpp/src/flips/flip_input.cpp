#include "flips/flip_input.hpp"

#include "runtime/random.hpp"

namespace lotest::detail {
namespace {

void refuse_hidden_hypothesis(const TestProblem& test, const Partition& clusters) {
  if (clusters.count() == 1) {
    throw NotFlippable(
        "all rows in use lie in one cluster, so there are no signs to flip; "
        "cluster by a unit of which there are many");
  }
  const Regressors& regressors = test.regression.design().regressors();
  const std::vector<bool>& restricted = test.nested.restricted;
  for (Index at = 0; at < regressors.dense.cols(); ++at) {
    if (restricted[regressors.dense_columns[at]] && !clusters.contains(regressors.dense, at))
      return;
  }
  for (Index at = 0; at < regressors.sparse.cols(); ++at) {
    if (restricted[regressors.sparse_columns[at]] && !clusters.contains(regressors.sparse, at))
      return;
  }
  throw NotFlippable(
      "what is tested is nested in the clusters: each of its columns lies within one, where an "
      "effect looks just like a shock that the cluster shares; cluster so that each effect spans "
      "several clusters (by worker to test firms, by job to test workers, by class to test "
      "teachers), or test coarser effects, such as for periods in place of years");
}

}  // namespace

FlipInput::FlipInput(const TestProblem& test, const Options& options, Route forced)
    : nested(test.nested),
      clusters(test.regression.design().rows(), options.clusters),
      features(nested.null_maker, nested.tested, &clusters),
      residuals(test.null_residuals()),
      signs(clusters.count(), options.flips, options.seed),
      seed(options.seed),
      shape(test.shape()) {
  refuse_hidden_hypothesis(test, clusters);
  shape.forced = forced;
  shape.tested_dense = nested.tested.dense_width();
  features.describe(clusters, shape);
  if (may_skip_centring(shape, options)) bound_shift();
  features.describe_clusters(clusters, shape);
}

// Let P be the null model, less its groups within clusters. Then the centring moves the statistic
// by about 2 sum tr(B_gg P_gg). No B_gg has an eigenvalue above one and their traces add up to r,
// so that sum is at most the sum of the r largest tr(P_gg).
double uncentred_shift(Array traces, Index restrictions) {
  const Index count = std::min(restrictions, traces.size());
  std::nth_element(traces.begin(), traces.end() - count, traces.end());
  return 2 * traces.tail(count).sum() / std::sqrt(2 * real(restrictions));
}

void FlipInput::bound_shift() {
  shape.uncentred_shift = uncentred_shift(features.null_traces(clusters), shape.restrictions);
  if (!is_negligible(shape.uncentred_shift)) return;
  probed_share = probe_information_share();
  shape.uncentred_shift = probed_share < 1e-6 ? 1 : shape.uncentred_shift / std::sqrt(probed_share);
}

// With signs S for the clusters, B - SBS is twice the blocks of B whose signs differ. So for random
// z its image has a mean square of twice the sum of the squares off the diagonal blocks.
double FlipInput::probe_information_share() const {
  const Index probes = std::max<Index>(1, 16'000 / shape.restrictions);
  const Matrix patterns = sign_probes(clusters.count(), probes, seed, ~std::uint64_t{0});
  const auto flip = [&](Matrix& columns) {
    for (Index j = 0; j < probes; ++j) {
      for (Index row = 0; row < clusters.size(); ++row)
        columns(row, j) *= patterns(clusters.cluster_of(row), j);
    }
  };
  Matrix z = sign_probes(clusters.size(), probes, seed, ~std::uint64_t{1});
  Matrix gap = nested.tested.times(z);
  flip(gap);
  flip(z);
  nested.tested.add_times(z, -1, gap);
  return gap.squaredNorm() / real(2 * shape.restrictions * probes);
}

}  // namespace lotest::detail
