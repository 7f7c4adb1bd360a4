#include "variance/one_way/closed_form.hpp"

#include "linalg/eigenvalues.hpp"
#include "runtime/memory.hpp"
#include "runtime/message.hpp"
#include "variance/failure_rules.hpp"
#include "variance/leading_eigenvalues.hpp"

// Here V = 0. Within a group W = 2 h^2; between two groups of one class W = 2 p p', with p the null
// leverage, and the variance product is that of the two leave-one-out estimates.
namespace lotest::detail {
namespace {

/// What two rows of a group of m can rest on. There M_ii = 1 - 1/m and rho = -1 / (m - 1).
struct GroupSoundness {
  bool pairs, triples;

  GroupSoundness(const FailureRules& rules, double m) {
    const double diagonal = 1 - 1 / m;
    const double rho = -1 / (m - 1);
    pairs = rules.is_sound_pair(square(diagonal), rho);
    triples = rules.source(pairs, pairs, diagonal * square(diagonal),
                           triple_determinant(rho, rho, rho)) == VarianceSource::leave_three_out;
  }
};

/// The estimated variance products, over the ordered pairs (i, j) of a group of m rows. Left out
/// with j, row i has the residual ((m - 1) e_i + e_j) / (m - 2), and likewise with a third row;
/// sums over j and k other than i are the group's sums less the terms where two of them coincide.
double variance_products(const GroupSums& sums, double m, GroupSoundness sound) {
  const auto [z, z2, z4, ze, z2e, z3e] = sums;
  if (!sound.pairs) return z2 * z2 - z4;
  const double pairs = ((m - 1) * (ze * z2 - z3e) + z * z2e - z3e) / (m - 2);
  if (!sound.triples) return pairs;
  return pairs - m / ((m - 2) * (m - 3)) * (ze * (z * z - z2) - 2 * z * z2e + 2 * z3e);
}

VarianceEstimate one_way_variance(const OneWayLayout& layout, const LargeList<GroupSums>& sums,
                                  const Array& leverage_ratio, const FailureRules& rules) {
  const Index count = layout.size.size();
  VarianceEstimate estimate;
  Array earlier_variances = Array::Zero(layout.classes);  // by class, each times its null leverage
  Array earlier_squares = Array::Zero(layout.classes);
  for (Index g = 0; g < count; ++g) {
    const double m = layout.size[g];
    const double p = layout.null_leverage[g];
    const double w = 2 * square(leverage_ratio[g]);
    const GroupSoundness sound(rules, m);
    const double variances = p * sums[g].ze * m / (m - 1);
    const Index c = layout.class_of[g];
    estimate.value +=
        w * variance_products(sums[g], m, sound) + 4 * variances * earlier_variances[c];
    estimate.upper +=
        w * (square(sums[g].z2) - sums[g].z4) + 4 * p * sums[g].z2 * earlier_squares[c];
    earlier_variances[c] += variances;
    earlier_squares[c] += p * sums[g].z2;
    if (!sound.triples) estimate.failing_rows += static_cast<Index>(m);
  }
  return estimate;
}

/// B * block, in the space of groups.
Matrix less_classes(const OneWayLayout& layout, const Array& share, Matrix block) {
  const Array u = share.max(0.0).sqrt();
  parallel_for(block.cols(), [&](Index j) {
    Array sums = Array::Zero(layout.classes);
    for (Index g = 0; g < u.size(); ++g) sums[layout.class_of[g]] += u[g] * block(g, j);
    block.col(j).array() -= u * sums(layout.class_of);
  });
  return block;
}

/// The `rank` eigenvalues behind the F-bar weights, in increasing order; none for equal weights.
Vector one_way_eigenvalues(const OneWayLayout& layout, const LargeList<GroupSums>& sums, Index rank,
                           const Plan& plan) {
  Array means(length(sums));  // of the leave-one-out variances
  for (Index g = 0; g < means.size(); ++g) means[g] = sums[g].ze / (layout.size[g] - 1);
  // In the space of groups B = I - u u' within each class, with u^2 the share below.
  const Array share = layout.size * layout.null_leverage;
  Indices members(layout.classes);
  for (Index g = 0; g < means.size(); ++g) members[layout.class_of[g]] += share[g] > 0 ? 1 : 0;
  Indices tested;
  Array class_means = Array::Zero(layout.classes);
  for (Index g = 0; g < means.size(); ++g) {
    if (share[g] <= 0 || members[layout.class_of[g]] > 1) tested.push_back(g);
    class_means[layout.class_of[g]] += share[g] * means[g];
  }
  if (!plan.needs_eigenvalues) {
    // The eigenvalues interlace with the means, and so are no further from equal.
    if (plan.may_equalise && are_nearly_equal(means(tested))) return {};
    const auto project = [&](const Matrix& block) { return less_classes(layout, share, block); };
    return leading_eigenvalues(project, rank, means, plan);
  }
  const Index count = length(tested);
  require_memory(2 * square(real(count)), message("the F-bar weights of ", rank, " restrictions"),
                 "leave critical at \"auto\", which needs only the leading ones");
  Matrix matrix = Vector(means(tested)).asDiagonal();
  for (Index b = 0; b < count; ++b) {
    for (Index a = 0; a < count; ++a) {
      const Index g = tested[a];
      const Index h = tested[b];
      if (layout.class_of[g] != layout.class_of[h]) continue;
      matrix(a, b) += std::sqrt(std::abs(share[g] * share[h])) *
                      (class_means[layout.class_of[g]] - means[g] - means[h]);
    }
  }
  // The null model's directions give zeros.
  Vector values = symmetric_eigenvalues(matrix);
  std::sort(values.begin(), values.end(), [](double a, double b) { return a * a > b * b; });
  std::sort(values.begin(), values.begin() + rank);
  return values.head(rank);
}

}  // namespace

NullMoments one_way_moments(const OneWayLayout& layout, const LargeList<GroupSums>& sums,
                            Index rank, const Options& options, const Plan& plan) {
  // In a group of m with null leverage p, B_ii = 1/m - p and M_ii = 1 - 1/m.
  const Array leverage_ratio = (1 - layout.size * layout.null_leverage) / (layout.size - 1);
  NullMoments moments;
  moments.plan = plan;
  moments.rows = static_cast<Index>(layout.size.sum());
  const Array products = Array::NullaryExpr(length(sums), [&](Index g) { return sums[g].ze; });
  const Array squares = Array::NullaryExpr(length(sums), [&](Index g) { return sums[g].z2; });
  moments.mean = null_mean(leverage_ratio, products);
  moments.magnitudes = {1 / layout.size - layout.null_leverage, layout.size, squares, products};
  moments.variance =
      one_way_variance(layout, sums, leverage_ratio, {options.pair_tol, options.triple_tol});
  if (plan.uses_fbar) moments.eigenvalues = one_way_eigenvalues(layout, sums, rank, plan);
  moments.plan.uses_fbar = moments.eigenvalues.size() > 0;
  return moments;
}

}  // namespace lotest::detail
