#include "flips/two_factor_flips.hpp"

#include <Eigen/Cholesky>

#include "flips/concentration.hpp"
#include "flips/factored_form.hpp"
#include "flips/flip_input.hpp"
#include "linalg/product.hpp"
#include "projection/checks.hpp"
#include "projection/orthogonality.hpp"
#include "runtime/memory.hpp"
#include "runtime/random.hpp"

namespace lotest::detail {
namespace {

bool tests_firms(const TwoFactors& fit, const Hypothesis& hypothesis) {
  return hypothesis.null_model == nullptr && hypothesis.zero_columns.empty() &&
         hypothesis.R.rows == 0 && hypothesis.q.size == 0 && hypothesis.equal_columns.size() == 1 &&
         hypothesis.equal_columns[0] == index_range(fit.data.first_column(fit.firm_factor),
                                                    fit.data.first_column(fit.firm_factor + 1));
}

/// The first row of each worker in use. Empty unless all of a worker's rows have one label.
Indices first_rows(const TwoFactors& fit, Clusters clusters) {
  const Matches& matches = fit.matches;
  Indices rows;
  rows.reserve(fit.worker_count);
  Indices labels(matches.sizes.size(), -1);
  for (Index row = 0; row < clusters.size; ++row) {
    if (!matches.is_used[row]) continue;
    Index& own = labels[matches.worker_of[row]];
    if (own < 0) rows.push_back(row);
    if (clusters.labels[row] < 0 || (own >= 0 && own != clusters.labels[row])) return {};
    own = clusters.labels[row];
  }
  return rows;
}

/// As FlipInput probes it, on the movers' matches: B is zero beyond them, but for the few controls.
double probe_share(const TwoFactors& fit, const ShortIndices& cluster_of, Index clusters,
                   Index rank, std::uint64_t seed) {
  const Matches& matches = fit.matches;
  const SparseLines& shares = matches.shares;
  const Index probes = std::clamp<Index>(16'000 / rank, 2, simd::kBundleWidth / 2);
  const auto z = sign_bits(length(shares.values), seed, ~std::uint64_t{1});
  const auto flips = sign_bits(clusters, seed, ~std::uint64_t{0});
  // Calls visit(match, the root of its rows, values less their mean), for one worker after another.
  const auto for_each_match = [&](const auto& value_of, const auto& visit) {
    for (Index worker = 0; worker < shares.count(); ++worker) {
      const Range own = shares.line(worker);
      if (own.size() == 0) continue;
      const auto root = [&](Index at) {
        return std::sqrt(shares.values[at] * matches.sizes[worker]);
      };
      Across mean = Across::Zero();
      for (Index at = own.begin; at < own.end; ++at)
        mean += shares.values[at] * value_of(at, root(at));
      const Across signs = signs_of(flips[cluster_of[worker]]);
      for (Index at = own.begin; at < own.end; ++at)
        visit(at, root(at), Across(value_of(at, root(at)) - mean), signs);
    }
    Run::poll();
  };
  Matrix sums = large_zeros(2 * probes, fit.coefficients.cols());
  for_each_match([&](Index at, double root) -> Across { return signs_of(z[at]) / root; },
                 [&](Index at, double root, const Across& values, const Across& signs) {
                   sums.col(shares.indices[at]).head(probes) += square(root) * values.head(probes);
                   sums.col(shares.indices[at]).tail(probes) +=
                       square(root) * values.cwiseProduct(signs).head(probes);
                 });
  const Matrix fits = fit.inverse->solve(sums, Vector::Zero(sums.rows()), 1e-4);
  double squares = 0;
  for_each_match(
      [&](Index at, double /*root*/) {
        Across effects = Across::Zero();
        effects.head(fits.rows()) = fits.col(shares.indices[at]);
        return effects;
      },
      [&](Index /*at*/, double root, const Across& values, const Across& signs) {
        squares += square(root) *
                   (values.cwiseProduct(signs).head(probes) - values.segment(probes, probes))
                       .squaredNorm();
      });
  return squares / real(2 * rank * probes);
}

/// Sums over the rows, with e the null model's residuals.
struct NullSums {
  std::vector<double> by_match;  // of e
  Matrix by_cluster;             // of e times the controls
  Array traces;                  // of each cluster's leverages in the controls
};

NullSums null_sums(const TwoFactors& fit, const Matrix& null_inverse,
                   const ShortIndices& cluster_of, Index clusters) {
  const Matches& matches = fit.matches;
  const Index count = fit.controls.count();
  Vector residual_of = Vector::Ones(count + 1);
  residual_of.head(count) = -null_inverse * fit.gram.col(count).head(count);
  NullSums sums{std::vector<double>(matches.shares.values.size()), large_zeros(count, clusters),
                Array::Zero(clusters)};
  fit.within().for_each_block({0, fit.data.y.size()},
                              [&](const Indices& rows, const ConstMatrixRef& block) {
                                const Matrix fits = product(null_inverse, block.topRows(count));
                                for (Index at = 0; at < length(rows); ++at) {
                                  const Index worker = matches.worker_of[rows[at]];
                                  const auto own = block.col(at).head(count);
                                  const double residual = block.col(at).dot(residual_of);
                                  sums.by_cluster.col(cluster_of[worker]) += residual * own;
                                  sums.traces[cluster_of[worker]] += fits.col(at).dot(own);
                                  if (matches.moves(worker))
                                    sums.by_match[matches.match_of(rows[at])] += residual;
                                }
                              });
  return sums;
}

}  // namespace

std::optional<TwoFactorFlips> two_factor_flips(const TwoFactors& fit, const Hypothesis& hypothesis,
                                               const Options& options) {
  if (!tests_firms(fit, hypothesis) || options.clusters.size == 0 || !options.prune) return {};
  check_clusters(options.clusters, fit.data.y.size());
  const Matches& matches = fit.matches;
  const Index count = fit.controls.count();
  const Indices rows = first_rows(fit, options.clusters);
  if (rows.empty()) return {};
  const Partition clusters(rows, options.clusters);
  Shape shape;
  shape.rows = fit.size;
  shape.restrictions = fit.inverse->rank() - count;
  shape.model = fit.shape();
  shape.cluster_count = clusters.count();
  shape.feature_count = fit.coefficients.cols();
  shape.row_entries = real(count);
  if (!may_skip_centring(shape, options)) return {};
  ShortIndices cluster_of(matches.sizes.size());
  for (Index at = 0; at < length(rows); ++at)
    cluster_of[matches.worker_of[rows[at]]] = shortened(clusters.cluster_of(at));

  TwoFactorFlips found;
  FlipProblem& problem = found.problem;
  const Matrix null_inverse =
      fit.gram.topLeftCorner(count, count).llt().solve(Matrix::Identity(count, count));
  NullSums sums;
  parallel_for(2, [&](Index task) {
    if (task == 0) sums = null_sums(fit, null_inverse, cluster_of, clusters.count());
    if (task == 1)
      problem.information_share = std::min(
          1.0, probe_share(fit, cluster_of, clusters.count(), shape.restrictions, options.seed));
  });
  shape.uncentred_shift = uncentred_shift(std::move(sums.traces), shape.restrictions) /
                          std::sqrt(problem.information_share);
  if (!is_negligible(shape.uncentred_shift)) return {};
  found.plan = make_plan(shape, options);
  require_memory(found.plan.doubles - real(sums.by_cluster.size()),  // which is held already
                 "the sign-flip test", "use fewer threads, or a subsample");
  found.restrictions = shape.restrictions;
  const Vector cross = fit.gram.col(count).head(count);
  found.numerator = fit.explained_squares - cross.dot(null_inverse * cross);
  Orthogonality("the null model", std::sqrt(fit.residual_squares + found.numerator),
                std::sqrt(fit.gram(count, count)))
      .require(sums.by_cluster.rowwise().sum());

  SparseLines lines;
  for (Index g = 0; g < clusters.count(); ++g) {
    for (Index place = clusters.places(g).begin; place < clusters.places(g).end; ++place) {
      const Range own = matches.shares.line(matches.worker_of[rows[clusters.row_at(place)]]);
      for (Index at = own.begin; at < own.end; ++at)
        lines.add(matches.shares.indices[at], sums.by_match[at]);
    }
    lines.end_line();
  }
  Inverses inverses;
  inverses.parts.push_back({{0, shape.feature_count}, fit.inverse, 1});
  inverses.subtracted = null_inverse;
  inverses.error = allowed_error(shape.restrictions, problem.information_share);
  problem.form = std::make_unique<FactoredForm>(
      Signs(clusters.count(), options.flips, options.seed), std::move(inverses),
      Loadings(std::move(lines), matches.firm_count, std::move(sums.by_cluster)));
  problem.centring = Centring::kNone;
  count_effective_clusters(problem, clusters, rows, options);
  return found;
}

}  // namespace lotest::detail
