#include "flips/flip_input.hpp"

#include "runtime/random.hpp"
#include "sample/connected_sets.hpp"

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
  const auto cluster_of = [&](Index row) { return clusters.codes()[row]; };
  for (Index at = 0; at < regressors.dense->cols(); ++at) {
    const auto is_in = [&](Index row) { return (*regressors.dense)(row, at) != 0 ? 0 : -1; };
    if (restricted[regressors.dense_columns[at]] &&
        find_movers(clusters.size(), 1, is_in, cluster_of)[0])
      return;
  }
  for (const FactorColumns& factor : regressors.factors) {
    const auto is_restricted = [&](Index j) { return restricted[j]; };
    if (std::none_of(factor.columns.begin(), factor.columns.end(), is_restricted)) continue;
    const std::vector<bool> crosses = find_movers(*factor.codes, factor.levels(), clusters.codes());
    for (Index level = 0; level < factor.levels(); ++level) {
      if (crosses[level] && restricted[factor.columns[level]]) return;
    }
  }
  for (Index j = 0; j < regressors.cols(); ++j) {
    const Sparse::InnerIterator first(regressors.sparse, j);
    for (Sparse::InnerIterator entry = first; restricted[j] && entry; ++entry) {
      if (cluster_of(entry.row()) != cluster_of(first.row())) return;
    }
  }
  throw NotFlippable(
      "what is tested is nested in the clusters: each of its columns lies within one, where an "
      "effect looks just like a shock that the cluster shares; cluster so that each effect spans "
      "several clusters (by worker to test firms, by job to test workers, by class to test "
      "teachers), or test coarser effects, such as for periods in place of years");
}

/// The sum of the `count` largest values.
double sum_of_largest(Array values, Index count) {
  count = std::min(count, values.size());
  std::nth_element(values.begin(), values.end() - count, values.end());
  return values.tail(count).sum();
}

constexpr double kRough = 1e-4;  // the tolerance of solves that only measure

}  // namespace

FlipInput::FlipInput(const TestProblem& test, const Options& options, Route forced)
    : nested(test.nested),
      clusters(test.regression.sample().rows, options.clusters,
               test.regression.sample().regressors.factors),
      features(nested.null_maker, nested.tested, &clusters),
      signs(clusters.count(), options.flips, options.seed),
      seed(options.seed),
      shape(test.shape()) {
  refuse_hidden_hypothesis(test, clusters);
  shape.forced = forced;
  shape.tested_dense = nested.tested.dense_width();
  features.describe(shape);
  if (may_skip_centring(shape, options)) bound_shift();
  if (forced == Route::kUncentredFlips) probed_share = probe_information_share();
  features.describe_clusters(shape);
}

// Let P be the null model, less its groups within clusters. Then the centring moves the statistic
// by about 2 sum tr(B_gg P_gg), and the statistic's variance is 2r times the information share.
// No B_gg has an eigenvalue above one and their traces add up to r, so that sum is at most the sum
// of the r largest tr(P_gg). That bound grows with the years of a panel, though the sum does not.
void FlipInput::bound_shift() {
  const double scale = 2 / std::sqrt(2 * real(shape.restrictions));
  const auto is_enough = [&](double sum) {
    shape.uncentred_shift = probed_share < 1e-6 ? 1 : scale * sum / std::sqrt(probed_share);
    return skips_centring(shape);
  };
  const double bound = sum_of_largest(features.null_traces(), shape.restrictions);
  if (!is_enough(bound) && !may_probe_shift(shape)) return;
  probed_share = probe_information_share();
  if (!is_enough(bound) && may_probe_shift(shape)) is_enough(probe_overlap());
}

// For random signs z and b = Bz, the sum of b_g' P_gg b_g has the mean sum tr(B_gg P_gg).
double FlipInput::probe_overlap() const {
  constexpr Index kProbes = 8;
  Features null(nested.null_maker, Projection::zero(clusters.size()), &clusters);
  null.prepare_null_forms();
  const Index step = clusters.size() > 4'000'000 ? 2 : 4;
  Array sums(kProbes);
  for (Index first = 0; first < kProbes; first += step) {
    const Matrix b = nested.tested.times(
        sign_probes(clusters.size(), step, seed, ~std::uint64_t{2} - first), kRough);
    for (Index j = 0; j < step; ++j) sums[first + j] = null.null_form(b.col(j));
  }
  return sums.mean() + 3 * std::sqrt((sums - sums.mean()).square().mean() / (kProbes - 1));
}

// With signs S for the clusters, B - SBS is twice the blocks of B whose signs differ. So for random
// z its image has a mean square of twice the sum of the squares off the diagonal blocks.
double FlipInput::probe_information_share() const {
  const Index probes = std::clamp<Index>(16'000 / shape.restrictions, 1, 16);
  const Matrix patterns = sign_probes(clusters.count(), probes, seed, ~std::uint64_t{0});
  const auto flip = [&](Matrix& columns, double sign) {
    for (Index j = 0; j < probes; ++j) {
      for (Index row = 0; row < clusters.size(); ++row)
        columns(row, j) *= sign * patterns(clusters.part_of(row), j);
    }
  };
  Matrix z = sign_probes(clusters.size(), probes, seed, ~std::uint64_t{1});
  Matrix gap = nested.tested.times(z, kRough);
  flip(gap, -1);
  flip(z, 1);
  nested.tested.add_times(z, gap, kRough);
  return gap.squaredNorm() / real(2 * shape.restrictions * probes);
}

}  // namespace lotest::detail
