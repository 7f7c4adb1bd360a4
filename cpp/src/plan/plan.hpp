#pragma once

#include <limits>
#include <optional>
#include <string>

#include "lotest/comparison.hpp"
#include "lotest/errors.hpp"
#include "lotest/options.hpp"
#include "plan/solver.hpp"

// The choices between routes, made from counts and a few measures. docs/architecture.md has the
// table.
namespace lotest::detail {

constexpr Index kMaxDenseRows = 12'000;  // an n x n array takes a gigabyte

/// A valid hypothesis that the sign-flip test cannot serve with these clusters.
struct NotFlippable : InputError {
  using InputError::InputError;
};

/// How soon a lower bound stands in for CR2's degrees of freedom, in a large sample.
enum class Degrees : std::uint8_t { kFine, kRough };

enum class Route {
  kAutomatic,  ///< never in a plan
  kClosedForm,
  kExactSum,
  kSampledSum,
  kDenseFlips,        ///< on n x n matrices
  kFormedFlips,       ///< on reduced clusters, from which K is formed
  kImplicitFlips,     ///< the same, with solves for each flip in place of K
  kStudentizedFlips,  ///< on reduced clusters, with a K for each flip
  kUncentredFlips,    ///< by solves, from the clusters' sums alone
};

enum class Centring {
  kExact,
  kSketched,  ///< solved in full, for blocks(B) from probes
  kProbed,    ///< by an iteration that takes only products
  kNone       ///< where it is known to be negligible
};

/// A cluster's rows, and the features that they touch: all, and the null model's sparse ones.
struct ClusterShape {
  std::int32_t rows = 0, features = 0, sparse = 0;
};

/// All that a plan may know of a design and a hypothesis.
struct Shape {
  Index rows = 0;
  Index restrictions = 0;
  SpanShape model, null;
  bool is_one_way = false;

  // The rest is for the sign-flip test.
  Index cluster_count = 0;
  Index feature_count = 0;
  Index tested_dense = 0;  ///< the dense columns in B
  double row_entries = 0;  ///< the features of an average row
  /// A bound on what the centring moves, in standard deviations, if may_skip_centring().
  double uncentred_shift = std::numeric_limits<double>::infinity();
  /// The features that most clusters touch, and those of them in the null model.
  Index common_features = 0, common_null_features = 0;
  /// Whether each cluster lies within one group of the null model, and of both models. A factor
  /// then has the entries for the clusters' blocks as it is.
  bool null_holds_clusters = true, tested_holds_clusters = true;
  std::vector<ClusterShape> clusters;  ///< if needs_cluster_shapes()
  double min_eigenvalue = 1;           ///< of the blocks of M0, once that is known
  Index coordinates = 0;               ///< of the reduced clusters, likewise
  Route forced = Route::kAutomatic;    ///< tests name a route, to check it against another
};

struct Plan {
  bool needs_leverages = false;  ///< the model is to take the direct solver, and be planned again
  SpanShape model, null;         ///< as they were when the plan was made
  Route route = Route::kExactSum;
  double doubles = 0;  ///< the memory that the route takes, beside the fit's

  bool uses_fbar = false;
  bool needs_eigenvalues = false;  ///< all of them; F-bar otherwise takes the leading ones
  bool may_equalise = false;       ///< F-bar gives way to equal weights, where they suit
  /// Sampling gives way to the exact sum once it expects to cost more than this many triples.
  double max_sampling_cost = std::numeric_limits<double>::infinity();
  bool lists_pairs = true, sums_heavy_rows = false;  ///< as the sampling turned out

  Centring centring = Centring::kExact;
  Index null_probes = 0;    ///< for the blocks of M0; zero where they are exact
  Index tested_probes = 0;  ///< for those of B, or for each step of the probed centring
  /// The largest block that those probes serve. The few larger ones are treated exactly.
  Index max_probed_size = std::numeric_limits<Index>::max();
  bool centres_common_features = true;
  bool can_studentize = false;
  /// A lower bound above this stands in for CR2's degrees of freedom.
  double enough_degrees = std::numeric_limits<double>::infinity();
  double cutoff = 0;  ///< a smaller eigenvalue of a block of M0 counts as zero
};

/// Refuses a design on which every route would take too long.
Plan make_plan(const Shape& shape, const Options& options);
/// Each cluster's share in the work on all their blocks.
Array cluster_costs(const Shape& shape);

/// Its part for the sign-flip test.
Plan plan_flips(const Shape& shape, const Options& options);

/// Whether the plan could depend on these parts of the shape, which take time to find.
bool may_skip_centring(const Shape& shape, const Options& options);
bool needs_cluster_shapes(const Shape& shape);
/// Whether to measure the shift by probes, where its quick bound is not negligible.
bool may_probe_shift(const Shape& shape);
/// Whether the shift is known to be so small that the centring is left out.
bool skips_centring(const Shape& shape);

bool allows_closed_form(const Options& options);

/// Whether equal weights give nearly F-bar's tail. `effective` equal weights would have its
/// skewness, and `largest_share` is the largest weight's part in its variance.
bool suits_equal_weights(Index restrictions, double effective, double largest_share);
/// For the leading eigenvalues of an operator on vectors of this size.
Index lanczos_probes(Index size);
/// Whether the F-bar weights come sooner from the Gram matrix of B's features than from a sketch.
bool compresses_by_features(Index rows, Index rank, Index features, double row_entries);
/// Whether the sampled variance lists every strong pair of rows, which takes this many columns of
/// M.
bool lists_strong_pairs(Index rows, Index columns);
/// Whether B is worth holding as an orthonormal basis.
bool holds_basis(Index rows, Index rank);

/// For CR2 and CR3 of `restrictions` estimates, with the model as its own null. tested_probes are
/// those of the degrees of freedom. Empty if the blocks would take too long.
std::optional<Plan> plan_covariance(const Shape& shape, const Options& options,
                                    Degrees degrees = Degrees::kFine);

/// Refuses a Wald test for independent rows that is past a limit of its own.
void require_wald_room(Wald kind, Index rows, Index restrictions);

// For the variance decomposition.

/// By the sparse columns beside the groups.
Solver decomposition_solver(Index columns, const Options& options);
bool decomposes_exactly(const SpanShape& shape, const Options& options);
/// Whether the other terms are taken as known, where so many clusters are left out.
bool subtracts_controls(Index clusters, Index controls);
/// Whether a factor of so many columns is computed again for entries that it lacks.
bool widens_for_decomposition(Index columns, const Options& options);
/// Whether the classes' means get a solve each, with passes over so many entries.
bool solves_for_classes(Index solves, Index entries, const Options& options);
/// Of so many columns, how many of the last have their covariances from solves.
Index covariance_border(Index columns, Index small_columns);
/// Whether clusters of up to so many rows need the next check.
bool needs_cluster_costs(Index rows);
bool affords_whole_blocks(const Shape& shape);
Index decomposition_probes(Index wanted);
/// How many batches of probes are held at once, with an entry for each of so many features.
Index decomposition_wave(Index features);
/// For the standard errors: the flips, and the probes for the blocks of B.
Index decomposition_flips(Index coordinates);
Index decomposition_block_probes(Index coordinates, Index populations);

std::string describe(const Plan& plan);
std::string describe_blocks(const SpanShape& shape, Index probes, double doubles);

/// Simulated errors for each pooled variance, of which the least known has so many parts.
Index pooling_probes(Index parts);
/// Whether the pooled errors' covariance is formed, for exact variances of the effects.
bool affords_pooled_sandwich(double operations, double entries, const Options& options);
/// Otherwise they come from this many simulated errors.
Index effect_probes(Index units);

}  // namespace lotest::detail
