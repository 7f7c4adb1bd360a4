// The plans of the methods that work cluster by cluster: the sign-flip test, CR2 and CR3.
#include "plan/plan.hpp"
#include "runtime/message.hpp"

namespace lotest::detail {
namespace {

// Costs count the operations of a large matrix product.
constexpr double kMaxCost = 6e13;            // a quarter of an hour on two cores
constexpr double kUsualSteps = 20;           // of a centring
constexpr double kNegligibleShift = 0.02;    // moves a size of 5% by a fifth of a point
constexpr Index kManyRestrictions = 1000;    // for which a few probes tell the information share
constexpr Index kMaxRowsToCentre = 500'000;  // beyond which a negligible centring takes seconds
constexpr Index kFewClusters = 1000;         // K costs about as much as the default flips
constexpr Index kMaxFormedClusters = 5000;   // K takes 200 MB
constexpr Index kMaxExactColumns = 8000;     // few clusters keep their exact test up to here
constexpr Index kQuickNullColumns = 1000;    // each step of an exact centring takes their cube
constexpr Index kMaxProbedSize = 512;        // a block's probes must outnumber its coordinates
// On reduced clusters the centring loses 1e-16 / l^2 where a block of M0 has the eigenvalue l.
constexpr double kFragile = 1e-4;        // the dense route takes over, where it can
constexpr double kCutoff = 1e-8;         // as for a leverage of one
constexpr double kReducedCutoff = 1e-6;  // where it cannot

/// What each route would take for the clusters of a shape.
struct Costs {
  double dense = 0, exact = 0, probed = 0;
  double dense_memory = 0, exact_memory = 0, probed_memory = 0;
  double loadings = 0, reducing = 0, coordinates = 0;
  Index largest = 0;  ///< the most coordinates in a cluster
};

Costs costs_of(const Shape& shape, const Options& options) {
  const double n = real(shape.rows);
  const double count = real(shape.cluster_count);
  const double flips = real(options.flips);
  const double dense = real(shape.null.dense);
  const double gram = real(shape.null.sparse);
  Costs costs;
  costs.dense = n * n * (2 * (dense + real(shape.tested_dense)) + count + 400) +
                2 * count * count * std::min(flips, std::exp2(std::min(count, 62.0)));
  costs.dense_memory = n * n + count * count;
  costs.exact = kUsualSteps * 4 * std::pow(gram, 3) +
                std::min(flips, count) * 4 * (square(dense) + square(gram));
  costs.exact_memory = 3 * square(gram);
  for (const ClusterShape& cluster : shape.clusters) {
    const double rows = cluster.rows;
    const double width = cluster.features;
    const double sparse = cluster.sparse;
    const double size = std::min(rows, width);
    // Small products and eigenvalues count several times over.
    const double reducing = 3e5 + 200 * std::pow(size, 3) + rows * width * (200 + 8 * size);
    const double product = 8 * size * (size + width);
    const double step = 5e4 + 3 * size * square(dense) + 200 * square(sparse) +
                        (4 + 100 / (size + 3)) * size * (size + sparse) * (sparse + dense);
    costs.dense += kUsualSteps * n * rows * (50 + 6 * rows + 15 * std::min(rows, 12.0)) +
                   100 * std::pow(rows, 3);
    costs.exact += reducing + kUsualSteps * step + std::min(flips, count) * product;
    costs.probed += reducing + (flips + 4 * kUsualSteps * std::max(32.0, 2 * size)) * product;
    costs.dense_memory += 8 * rows * rows;
    costs.exact_memory += size * (8 * size + 3 * width + 2 * dense) + square(sparse) / 2;
    costs.probed_memory += size * (4 * size + 3 * width);
    costs.loadings += width;
    costs.coordinates += size;
    costs.reducing += reducing;
    costs.largest = std::max(costs.largest, static_cast<Index>(size));
  }
  if (shape.clusters.empty()) costs.reducing = costs.exact = costs.probed = 2 * kMaxCost;
  return costs;
}

/// A block takes eight probes for each of its coordinates, but probes are drawn for all clusters at
/// once. So a few large blocks are solved for instead, at one solve for each coordinate.
Index probed_size(const Shape& shape, Index least) {
  Indices coordinates(kMaxProbedSize + 1);  // of all the clusters of each size
  for (const ClusterShape& cluster : shape.clusters) {
    const Index size = std::min(cluster.rows, cluster.features);
    coordinates[size] += size;
  }
  Index best = kMaxProbedSize;
  for (Index size = best, solves = 0, fewest = 8 * best; size >= least;
       solves += coordinates[size--]) {
    if (8 * size + solves <= fewest) std::tie(best, fewest) = std::pair(size, 8 * size + solves);
  }
  return best;
}

bool is_negligible(double shift) { return shift < kNegligibleShift; }

/// Whether the solver gives entries on any pattern.
bool is_direct(const SpanShape& span) {
  return span.solver == Solver::kDirect && !span.is_by_choice;
}

bool is_direct(const Shape& shape) { return is_direct(shape.model) && is_direct(shape.null); }

bool has_blocks(const SpanShape& span, bool holds_clusters, const Options& options) {
  return is_direct(span) ||
         (span.solver == Solver::kDirect && holds_clusters && options.method != Method::sampled);
}

bool has_tested_blocks(const Shape& shape, const Options& options) {
  return has_blocks(shape.null, shape.null_holds_clusters, options) &&
         has_blocks(shape.model, shape.tested_holds_clusters, options);
}

/// Whether the centring may ignore features that most clusters touch, as it does the years of a
/// panel. Each moves the statistic by about twice a cluster's mean trace of B.
bool may_ignore_common_features(const Shape& shape) {
  const double r = real(shape.restrictions);
  return 2 * shape.restrictions >= kManyRestrictions &&
         2 * shape.common_features * shape.common_features <= shape.restrictions &&
         is_negligible(2 * real(shape.common_null_features) *
                       std::min(1.0, r / real(shape.cluster_count)) / std::sqrt(2 * r));
}

/// Studentizing holds C in the clusters' coordinates, and each flip passes over it in small steps.
bool can_studentize(const Shape& shape, const Costs& costs, double coordinates,
                    const Options& options) {
  return options.method != Method::sampled &&
         (is_direct(shape) || shape.model.sparse <= kMaxExactColumns) &&
         coordinates <= kMaxDenseRows &&
         costs.exact + 10 * real(options.flips) * square(coordinates) < kMaxCost / 4;
}

/// The coordinates are counted only once the clusters are reduced, and the plan is then made again.
Plan plan_studentized(const Shape& shape, const Options& options) {
  const Costs costs = costs_of(shape, options);
  const double coordinates = real(shape.coordinates);
  if (!can_studentize(shape, costs, coordinates, options)) {
    refuse(options.method == Method::sampled
               ? "studentize needs the exact centring; leave method at \"auto\""
               : "studentize would take too long here: it serves up to about 12,000 rows, or more "
                 "in large clusters; leave it out, or use fewer flips or a subsample");
  }
  Plan plan;
  plan.route = Route::kStudentizedFlips;
  plan.cutoff = kReducedCutoff;
  plan.doubles = costs.exact_memory + square(coordinates) +
                 (coordinates > 0 ? square(real(shape.cluster_count)) : 0);
  return plan;
}

}  // namespace

Plan plan_flips(const Shape& shape, const Options& options) {
  if (options.studentize) return plan_studentized(shape, options);
  Plan plan;
  plan.route = Route::kImplicitFlips;
  plan.cutoff = kReducedCutoff;
  const double bundles = 100 * real(shape.feature_count);
  if (skips_centring(shape)) {
    plan.route = Route::kUncentredFlips;
    plan.centring = Centring::kNone;
    // The null residuals are let go before the bundles are taken.
    plan.doubles =
        std::max(bundles - real(shape.rows), 0.0) +
        real(shape.cluster_count) * real(shape.common_features - shape.common_null_features + 4);
    return plan;
  }
  const bool is_free = options.method == Method::automatic;
  const bool has_few_clusters = shape.cluster_count <= kMaxFormedClusters;
  if (!is_direct(shape) &&
      (options.method == Method::exact || (is_free && has_few_clusters && !shape.model.is_forced &&
                                           shape.model.sparse <= kMaxExactColumns))) {
    plan.needs_leverages = true;
    return plan;
  }

  const Costs costs = costs_of(shape, options);
  plan.can_studentize = can_studentize(
      shape, costs, shape.coordinates > 0 ? real(shape.coordinates) : costs.coordinates, options);
  const bool may_be_dense = is_direct(shape) && shape.rows <= kMaxDenseRows &&
                            options.method != Method::sampled && shape.forced == Route::kAutomatic;
  if (may_be_dense || shape.forced == Route::kDenseFlips) {
    plan.cutoff = kCutoff;
    if (!may_be_dense || costs.exact >= costs.dense || shape.min_eigenvalue <= kFragile ||
        costs.exact_memory >= 2 * square(kMaxDenseRows)) {
      plan.route = Route::kDenseFlips;
      plan.doubles = costs.dense_memory;
      return plan;
    }
  }
  const bool can_probe =
      options.method != Method::exact && costs.probed < kMaxCost && costs.largest <= kMaxProbedSize;
  const bool can_solve =
      options.method != Method::sampled && costs.exact < kMaxCost && is_direct(shape.null);
  if (can_solve &&
      (!can_probe || may_be_dense || has_few_clusters || shape.null.sparse <= kQuickNullColumns)) {
    plan.doubles = bundles + costs.exact_memory;
    if (!has_tested_blocks(shape, options)) {
      plan.centring = Centring::kSketched;
      plan.tested_probes = 64;  // their error moves the statistic and the flips alike
      return plan;
    }
    const double count = real(shape.cluster_count);
    const bool is_cheap = count * (costs.loadings + 8 * real(shape.feature_count)) < 2e10;
    if (shape.forced != Route::kImplicitFlips &&
        (shape.cluster_count <= kFewClusters || (has_few_clusters && is_cheap))) {
      plan.route = Route::kFormedFlips;
      plan.doubles += count * count;
    }
    return plan;
  }
  if (!can_probe) {
    throw NotFlippable(message(
        "the sign-flip test cannot centre this design in reasonable time: its ",
        shape.cluster_count, " clusters touch too many columns of the model; ",
        is_free ? "" : "leave method at \"auto\", or ", "use smaller clusters, fewer controls or ",
        "fixed effects, or a subsample of at most ", kMaxDenseRows, " rows"));
  }
  plan.centring = Centring::kProbed;
  plan.max_probed_size = probed_size(shape, 16);
  plan.tested_probes = 2 * plan.max_probed_size;
  plan.null_probes =
      has_blocks(shape.null, shape.null_holds_clusters, options) ? 0 : 4 * plan.tested_probes;
  plan.centres_common_features = !may_ignore_common_features(shape);
  plan.doubles = 2 * bundles + costs.probed_memory * (plan.centres_common_features ? 1 : 0.25);
  return plan;
}

bool may_skip_centring(const Shape& shape, const Options& options) {
  return options.method == Method::automatic && !options.studentize &&
         shape.forced == Route::kAutomatic && shape.restrictions >= kManyRestrictions &&
         is_direct(shape.null) && (!is_direct(shape) || shape.rows > kMaxRowsToCentre);
}

Array cluster_costs(const Shape& shape) {
  Array costs = Array::Ones(shape.cluster_count);
  for (Index g = 0; g < length(shape.clusters); ++g)
    costs[g] = std::pow(std::min(shape.clusters[g].rows, shape.clusters[g].features), 3);
  return costs / costs.sum();
}

bool affords_whole_blocks(const Shape& shape) {
  const Costs costs = costs_of(shape, {});
  return costs.reducing < kMaxCost / 10 && costs.probed_memory < 1e9;
}

bool needs_cluster_shapes(const Shape& shape) {
  return 2000 * shape.row_entries * real(shape.rows) < kMaxCost;
}

// On fewer rows the centring takes a second or two. An exact one is never given up for probes.
bool may_probe_shift(const Shape& shape) { return !is_direct(shape) && shape.rows > 100'000; }

bool skips_centring(const Shape& shape) {
  return is_negligible(shape.uncentred_shift) || shape.forced == Route::kUncentredFlips;
}

std::optional<Plan> plan_covariance(const Shape& shape, const Options& options, Degrees degrees) {
  const Costs costs = costs_of(shape, {});
  const bool is_exact = has_blocks(shape.model, shape.null_holds_clusters, options);
  // A summary should not take minutes.
  if (costs.reducing > kMaxCost / 10 || (!is_exact && costs.largest > kMaxProbedSize)) return {};
  const double count = real(shape.cluster_count);
  const double estimates = real(shape.restrictions);
  Plan plan;
  plan.model = plan.null = shape.model;
  plan.cutoff = is_exact ? kCutoff : kReducedCutoff;
  if (!is_exact) plan.max_probed_size = probed_size(shape, 8);
  plan.null_probes = is_exact ? 0 : 8 * plan.max_probed_size;
  // The leverage that is ignored then averages under 1e-4, or under 1e-5 beside exact blocks.
  plan.centres_common_features =
      is_direct(shape) || count < (is_exact ? 1e5 : 1e4) * real(shape.common_features);
  // The 95% quantile of t is then the normal one to 0.01%, or roughly to 0.6%.
  if (!is_direct(shape) && shape.cluster_count > 100'000)
    plan.enough_degrees = degrees == Degrees::kFine ? 1e4 : 200;
  const double summing =
      estimates * count * (costs.loadings + square(real(shape.model.sparse)) + 8 * count);
  plan.tested_probes =
      is_exact && (summing < 2e10 || (shape.cluster_count <= kFewClusters && summing < 1e12)) ? 0
      : shape.cluster_count <= 100'000                                                        ? 128
                                                                                              : 16;
  plan.doubles = costs.probed_memory * (plan.centres_common_features ? 1 : 0.25) +
                 2 * estimates * real(shape.rows) + 100 * real(shape.feature_count);
  return plan;
}

}  // namespace lotest::detail
