#include "inference/clustered.hpp"

#include "blocks/diagonal_blocks.hpp"
#include "inference/cluster_sums.hpp"
#include "inference/small_sample.hpp"
#include "linalg/product.hpp"
#include "plan/plan.hpp"
#include "runtime/memory.hpp"
#include "runtime/message.hpp"
#include "sample/heaviest.hpp"

namespace lotest::detail {
namespace {

constexpr double kFewDegrees = 6;  // from the simulations of docs/standard-errors.md

Matrix gram_of(const Matrix& scores) { return product(scores.transpose(), scores); }

/// With two clusterings it is the sum of theirs, less that of their intersections.
void set_cr1(const Regression& regression, const Matrix& influence, const Partition& first,
             const Options& options, CovarianceEstimate& found) {
  const Sample& used = regression.sample();
  const auto sum = [&](const Partition& own) {
    return gram_of(scores_of(own, influence, regression.residuals()));
  };
  found.matrix = sum(first);
  std::vector<Clusters> clusterings{options.clusters};
  if (options.second_clusters.size > 0) {
    clusterings.push_back(options.second_clusters);
    const Partition second(used.rows, options.second_clusters);
    if (second.count() < 2) refuse("the second clustering has one cluster; leave it out");
    Indices both(used.given_rows);
    for (Index at = 0; at < used.size(); ++at)
      both[used.rows[at]] = first.part_of(at) * second.count() + second.part_of(at);
    found.matrix += sum(second) - sum(Partition(used.rows, both));
  }
  const SmallSample small = small_sample(regression, clusterings);
  found.matrix *= small.factor;
  found.kind = Covariance::CR1;
  found.clusters = small.clusters;
  found.df.setConstant(influence.cols(), real(small.clusters - 1));
  found.plan = "solver: " + describe(regression.shape()) + "; blocks: not needed";
}

/// CR2 and CR3, whose residuals are a power of each cluster's block of M times e.
class Adjusted {
 public:
  Adjusted(const Features& features, const Plan& plan, const Matrix& vectors, std::uint64_t seed)
      : features_(features),
        clusters_(features.clusters()),
        plan_(plan),
        seed_(seed),
        reduced_(features, vectors, plan.centres_common_features ? Indices() : features.common()) {
    Vector blocks = diagonal_blocks(Side::kNull, reduced_, features.inverses(),
                                    {plan.null_probes, seed, 1, plan.max_probed_size});
    if (plan.null_probes > 0)
      solve_null_blocks(heaviest(vectors), reduced_, features.inverses(), blocks);
    reduced_.diagonalise(blocks, plan.cutoff);
  }

  /// `vectors` are the influence vectors, and last the residuals.
  Matrix scores(const Matrix& vectors, double power) const {
    const Index count = vectors.cols() - 1;
    Matrix scores = scores_of(clusters_, vectors, vectors.col(count)).leftCols(count);
    const Array& l = reduced_.eigenvalues;
    const Vector change = (l > 0).select(l.pow(power) - 1, 0) * reduced_.vectors.col(count).array();
    for (Index j = 0; j < count; ++j)
      scores.col(j) += by_cluster(change.cwiseProduct(reduced_.vectors.col(j)));
    return scores;
  }

  /// The mean of the CR2 covariance, for independent errors of variance one.
  Matrix expected(const Matrix& vectors) const {
    const Index count = vectors.cols() - 1;
    const auto own = reduced_.vectors.leftCols(count);
    const Matrix seen = (reduced_.eigenvalues > 0).cast<double>().matrix().asDiagonal() * own;
    if (plan_.centres_common_features) return gram_of(seen);
    return gram_of(vectors).topLeftCorner(count, count) - gram_of(own - seen);
  }

  /// Takes combinations of the influence vectors in their place.
  void combine(const Matrix& weights, Matrix& vectors) {
    for (Matrix* all : {&vectors, &reduced_.vectors})
      all->leftCols(weights.cols()) = product(all->leftCols(weights.rows()), weights);
  }

  /// With p the rescaled influence vectors, entry (s, t) of the covariance is a quadratic form in
  /// the errors, with the matrix O^st_gh = p^s_g' M_gh p^t_h. Returns the sum of those entries'
  /// variances under normal errors, over some vectors: tr(O^st O^st) + tr(O^ss O^tt). Each variance
  /// has that `mean`.
  double variance_sum(const Matrix& vectors, Range some, double mean) const {
    const Index count = clusters_.count();
    const Array& l = reduced_.eigenvalues;
    const Vector scales = (l > 0).select(l.rsqrt(), 1);
    const Matrix rescaled =
        scales.asDiagonal() * reduced_.vectors.middleCols(some.begin, some.size());
    // p^s_g' p^t_g, with what lies outside the coordinates where those are incomplete.
    Matrix own(count, some.size() * some.size());
    for (Index t = 0; t < some.size(); ++t) {
      Matrix outside = Matrix::Zero(count, some.size());
      if (!plan_.centres_common_features)
        outside = scores_of(clusters_, vectors.middleCols(some.begin, some.size()),
                            vectors.col(some.begin + t));
      for (Index s = 0; s < some.size(); ++s) {
        Vector inside = rescaled.col(s).cwiseProduct(rescaled.col(t));
        if (!plan_.centres_common_features)
          inside -= reduced_.vectors.col(some.begin + s)
                        .cwiseProduct(reduced_.vectors.col(some.begin + t));
        own.col(t * some.size() + s) = outside.col(s) + by_cluster(inside);
      }
    }

    // O lies below the diagonal matrix of the p_g' p_g, which bounds the degrees of freedom.
    if (const double bound = 2 * own.squaredNorm();
        some.size() == 1 && 2 * square(mean) > plan_.enough_degrees * bound)
      return bound;
    std::vector<Loadings> loadings;
    for (Index s = some.begin; s < some.end; ++s) {
      loadings.emplace_back(features_, vectors.col(s));
      reduced_.rescaled(s, -0.5, loadings.back());
    }

    // The traces are sums over the clusters' unit vectors. Random signs stand in for the light
    // ones.
    Array diagonals = Array::Zero(count);
    for (Index s = 0; s < some.size(); ++s) diagonals += own.col(s * (some.size() + 1)).array();
    diagonals -= kHeavy * diagonals.sum();
    Indices heavy;
    for (Index g = 0; g < count; ++g) {
      if (plan_.tested_probes == 0 || diagonals[g] > 0) heavy.push_back(g);
    }
    const Range units{0, length(heavy)};
    const Probes probes{plan_.tested_probes, seed_, 2};
    Array sums(probes.batches() + units.piece_count(simd::kBundleWidth));
    parallel_for(sums.size(), [&](Index batch) {
      Matrix z = Matrix::Zero(simd::kBundleWidth, count);
      if (batch < probes.batches()) {
        z = Chunk{{}, {0, count}}.signs(probes.batch(batch, count)) / std::sqrt(real(probes.count));
        z(Eigen::indexing::all, heavy).setZero();
      } else {
        const Range own_units = units.piece(batch - probes.batches(), simd::kBundleWidth);
        for (Index at = 0; at < own_units.size(); ++at) z(at, heavy[own_units.begin + at]) = 1;
      }
      std::vector<Matrix> fits;
      fits.reserve(loadings.size());
      for (const Loadings& each : loadings)
        fits.emplace_back(-features_.inverses().null_fit(each.weighted_sums(z)));
      const auto image = [&](Index s, Index t) {
        Matrix out = z * own.col(t * some.size() + s).asDiagonal();
        loadings[s].add_images(fits[t], {0, count}, out);
        return out;
      };
      Matrix diagonal = image(0, 0);
      sums[batch] = diagonal.squaredNorm();
      for (Index s = 1; s < some.size(); ++s) {
        const Matrix same = image(s, s);
        diagonal += same;
        sums[batch] += same.squaredNorm();
        for (Index t = 0; t < s; ++t)
          sums[batch] += 2 * image(s, t).cwiseProduct(image(t, s)).sum();
      }
      sums[batch] += diagonal.squaredNorm();
    });
    return sums.sum();
  }

 private:
  /// The error of probes does not average out over clusters with this share of an estimate.
  static constexpr double kHeavy = 0.005;

  /// As many of those as some dozens of solves can serve.
  Indices heaviest(const Matrix& vectors) const {
    Array shares = Array::Zero(clusters_.count());
    for (Index j = 0; j + 1 < vectors.cols(); ++j)
      shares = shares.max(by_cluster(reduced_.vectors.col(j).cwiseAbs2()).array() /
                          vectors.col(j).squaredNorm());
    Indices chosen;
    for (Index g = 0; g < shares.size(); ++g) {
      // A block that is too large for the probes is solved for already.
      if (shares[g] > kHeavy && reduced_.layout.coordinates(g).size() <= plan_.max_probed_size)
        chosen.push_back(g);
    }
    std::stable_sort(chosen.begin(), chosen.end(),
                     [&](Index g, Index h) { return shares[g] > shares[h]; });
    Index room = 512;
    Index count = 0;
    while (count < length(chosen) &&
           (room -= reduced_.layout.coordinates(chosen[count]).size()) >= 0)
      ++count;
    chosen.resize(count);
    return chosen;
  }

  Vector by_cluster(const Vector& values) const {
    return Vector::NullaryExpr(clusters_.count(),
                               [&](Index g) { return reduced_.layout.rows(values, g).sum(); });
  }

  const Features& features_;
  const Partition& clusters_;
  const Plan& plan_;
  std::uint64_t seed_;
  ReducedClusters reduced_;
};

/// Bell and McCaffrey's degrees of freedom, or for a joint test Pustejovsky and Tipton's: those of
/// the Wishart distribution with the covariance's mean and total variance.
void set_degrees_of_freedom(Adjusted& adjusted, Matrix& vectors, const Matrix& expected,
                            bool is_joint, CovarianceEstimate& found) {
  const Index count = vectors.cols() - 1;
  Stage stage("degrees of freedom", real(count));
  if (is_joint) {
    Eigensystem system;
    system.compute(expected);
    found.df.setZero(1);
    if (!(system.values.minCoeff() > 1e-8)) return;
    adjusted.combine(system.vectors * system.values.cwiseSqrt().cwiseInverse().asDiagonal(),
                     vectors);
    found.df[0] = real(count * (count + 1)) / adjusted.variance_sum(vectors, {0, count}, 1);
    return;
  }
  found.df.resize(count);
  for (Index j = 0; j < count; ++j) {
    found.df[j] =
        2 * square(expected(j, j)) / adjusted.variance_sum(vectors, {j, j + 1}, expected(j, j));
    stage.advance(1);
  }
}

const Span& span_for_blocks(const Design& design, const Partition& clusters, Method method) {
  const bool gains_from_entries = method != Method::sampled && design.span().groups() != nullptr &&
                                  lie_within(clusters, *design.span().groups());
  return gains_from_entries ? design.span_for_entries() : design.span();
}

/// What CR2 and CR3 work on. There is no plan if that would take too long.
struct BlockProblem {
  BlockProblem(const Design& design, const Partition& clusters, Index estimates,
               const Options& options, Degrees degrees)
      : span(span_for_blocks(design, clusters, options.method)),
        features(span.complement(), Projection::zero(design.size()), &clusters) {
    shape.rows = design.size();
    shape.restrictions = estimates;
    shape.model = shape.null = &span == &design.span() ? design.shape() : span.shape();
    features.describe(shape);
    features.describe_clusters(shape);
    plan = plan_covariance(shape, options, degrees);
  }

  const Span& span;
  Features features;
  Shape shape;
  std::optional<Plan> plan;
};

CovarianceEstimate estimate_covariance(const Regression& regression, const Partition& clusters,
                                       Matrix influence, Covariance kind, bool is_joint,
                                       const Options& options, Degrees degrees) {
  const Sample& used = regression.sample();
  CovarianceEstimate found;
  if (options.second_clusters.size > 0 && kind != Covariance::automatic && kind != Covariance::CR1)
    refuse("two-way clustering has only kind=\"CR1\"; ask for that, or choose one clustering");
  if (options.second_clusters.size > 0 || kind == Covariance::CR1) {
    set_cr1(regression, influence, clusters, options, found);
    return found;
  }

  const BlockProblem blocks(regression.design(), clusters, influence.cols(), options, degrees);
  const std::optional<Plan>& plan = blocks.plan;
  if (!plan) {
    const Remark cause = remark(
        "the clusters touch too many columns of the model for CR2 or CR3, above all ",
        name_heaviest(cluster_costs(blocks.shape), clusters, used.rows, options.clusters, 1));
    if (kind != Covariance::automatic) refuse(cause, "; use kind=\"CR1\", or smaller clusters");
    set_cr1(regression, influence, clusters, options, found);
    found.notes.emplace_back(
        "These are CR1 standard errors: the clusters touch too many columns of the model for CR2 "
        "or CR3.");
    return found;
  }
  require_memory(plan->doubles, "the clustered covariance",
                 "use kind=\"CR1\", or fewer coefficients");
  const Index count = influence.cols();
  Matrix vectors = std::move(influence);
  vectors.conservativeResize(Eigen::NoChange, count + 1);
  vectors.col(count) = regression.residuals();
  Adjusted adjusted(blocks.features, *plan, vectors, options.seed);
  found.kind = kind == Covariance::CR3 ? kind : Covariance::CR2;
  found.clusters = clusters.count();
  found.plan = describe_blocks(plan->model, plan->null_probes, plan->doubles);
  if (options.method == Method::exact && plan->null_probes > 0) {
    found.notes.emplace_back(
        "The clusters' blocks come from random probes, since exact ones are out of reach here.");
  }
  found.matrix = gram_of(adjusted.scores(vectors, kind == Covariance::CR3 ? -1 : -0.5));
  const Matrix expected = adjusted.expected(vectors);
  // The jackknife has no estimate at all without a cluster that hides any of the noise.
  const double least_visible = kind == Covariance::CR3 ? 0.99 : 0.5;
  for (Index j = 0; j < count; ++j)
    found.is_within_clusters.push_back(expected(j, j) <
                                       least_visible * vectors.col(j).squaredNorm());
  if (kind == Covariance::CR3) {
    found.matrix *= real(found.clusters - 1) / real(found.clusters);
    found.df.setConstant(count, real(found.clusters - 1));
  } else {
    set_degrees_of_freedom(adjusted, vectors, expected, is_joint, found);
  }
  return found;
}

}  // namespace

CovarianceEstimate clustered_covariance(const Regression& regression, Matrix influence,
                                        Covariance kind, bool is_joint, const Options& options,
                                        Degrees degrees) {
  const Sample& used = regression.sample();
  std::vector<Partition> ways;
  ways.emplace_back(used.rows, options.clusters, used.regressors.factors);
  if (options.second_clusters.size > 0) ways.emplace_back(used.rows, options.second_clusters);
  const Partition& clusters = ways.front();
  if (clusters.count() < 2) {
    refuse("all rows in use lie in one cluster, so there is no clustered covariance; cluster by a ",
           "unit of which there are many");
  }
  const Index count = influence.cols();
  std::vector<VarianceShares> shares;
  shares.reserve(ways.size());
  for (const Partition& way : ways) shares.emplace_back(way, influence, is_joint);
  std::vector<bool> is_zero = have_no_scores(clusters, influence, regression.residuals());
  if (length(ways) == 2) {
    const std::vector<bool> other = have_no_scores(ways[1], influence, regression.residuals());
    for (Index j = 0; j < count; ++j) is_zero[j] = is_zero[j] || other[j];
  }

  const Vector scales = regression.residual_variance() * influence.colwise().squaredNorm();
  CovarianceEstimate found = estimate_covariance(regression, clusters, std::move(influence), kind,
                                                 is_joint, options, degrees);
  // With two ways, the other terms of the sum need not cancel.
  for (Index j = 0; j < count && length(ways) == 2; ++j)
    is_zero[j] = is_zero[j] && std::abs(found.matrix(j, j)) < 1e-10 * scales[j];
  found.is_zero = std::move(is_zero);
  found.is_within_clusters.resize(count);

  std::optional<bool> has_cr2;
  const auto may_prefer_cr2 = [&] {
    if (found.kind == Covariance::CR2 || length(ways) == 2) return false;
    if (is_joint && count > kMaxJointCr2) return false;
    if (!has_cr2)
      has_cr2 =
          BlockProblem(regression.design(), clusters, count, options, degrees).plan.has_value();
    return *has_cr2;
  };
  found.few_clusters.resize(shares[0].count());
  for (Index j = 0; j < shares[0].count(); ++j) {
    const Index way = shares.back().degrees(j) < shares[0].degrees(j) ? 1 : 0;
    const double df = found.kind == Covariance::CR2 ? found.df[j] : shares[way].degrees(j);
    if (!(df < kFewDegrees && shares[way].of(j).allFinite())) continue;
    Remark heaviest = name_heaviest(shares[way].of(j), ways[way], used.rows,
                                    way == 0 ? options.clusters : options.second_clusters);
    for (Reference& own : heaviest.references)
      own.kind = way == 0 ? own.kind : Reference::Kind::second_cluster;
    found.few_clusters[j] =
        warning(WarningCause::few_clusters, "few clusters carry the standard error, with ",
                std::round(10 * df) / 10,
                " effective degrees of freedom, so the p-value may be much too high or too "
                "low. The heaviest are ",
                heaviest, ". Check whether the verdict holds without each of them",
                may_prefer_cr2() ? ", and prefer kind=\"CR2\"" : "");
  }
  return found;
}

const char* name_of(Covariance kind) {
  return kind == Covariance::CR1   ? "CR1"
         : kind == Covariance::CR2 ? "CR2"
         : kind == Covariance::CR3 ? "CR3"
                                   : "leave-out";
}

}  // namespace lotest::detail
