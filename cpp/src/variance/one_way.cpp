#include "variance/one_way.hpp"

#include "linalg/eigenvalues.hpp"
#include "runtime/memory.hpp"
#include "runtime/message.hpp"

// Here V = 0. Within a group W = 2 h^2; between two groups of one class W = 2 p p', with p the null
// leverage, and the variance product is that of the two leave-one-out estimates.
namespace lotest::detail {

double GroupSums::products(double m) const {
  if (m == 2) return z2 * z2 - z4;
  const double pairs = ((m - 1) * (ze * z2 - z3e) + z * z2e - z3e) / (m - 2);
  if (m == 3) return pairs;
  return pairs - m / ((m - 2) * (m - 3)) * (ze * (z * z - z2) - 2 * z * z2e + 2 * z3e);
}

VarianceEstimate one_way_variance(const OneWayLayout& layout, const std::vector<GroupSums>& sums) {
  const Index count = layout.size.size();
  VarianceEstimate estimate;
  Array earlier_variances = Array::Zero(count + 1);  // by class, each times its null leverage
  Array earlier_squares = Array::Zero(count + 1);
  for (Index g = 0; g < count; ++g) {
    const double m = layout.size[g];
    const double p = layout.null_leverage[g];
    const double w = 2 * square((1 - m * p) / (m - 1));
    const double variances = p * sums[g].ze * m / (m - 1);
    const Index c = layout.class_of[g];
    estimate.value += w * sums[g].products(m) + 4 * variances * earlier_variances[c];
    estimate.upper += w * sums[g].products(2) + 4 * p * sums[g].z2 * earlier_squares[c];
    earlier_variances[c] += variances;
    earlier_squares[c] += p * sums[g].z2;
    if (m <= 3) estimate.failing_rows += static_cast<Index>(m);
  }
  return estimate;
}

Vector one_way_eigenvalues(const OneWayLayout& layout, const std::vector<GroupSums>& sums,
                           Index rank) {
  Array means(length(sums));  // of the leave-one-out variances
  for (Index g = 0; g < means.size(); ++g) means[g] = sums[g].ze / (layout.size[g] - 1);
  // In the space of groups B = I - u u' within each class, with u^2 the share below.
  const Array share = layout.size * layout.null_leverage;
  Indices members(means.size() + 1);
  for (Index g = 0; g < means.size(); ++g) members[layout.class_of[g]] += share[g] > 0 ? 1 : 0;
  Indices tested;
  Array class_means = Array::Zero(means.size() + 1);
  for (Index g = 0; g < means.size(); ++g) {
    if (share[g] <= 0 || members[layout.class_of[g]] > 1) tested.push_back(g);
    class_means[layout.class_of[g]] += share[g] * means[g];
  }
  const Index count = length(tested);
  require_memory(square(real(count)), message("the F-bar weights of ", rank, " restrictions"),
                 "use critical=\"simplified\", which needs none");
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
  Vector values = symmetric_eigenvalues(std::move(matrix));
  std::sort(values.begin(), values.end(), [](double a, double b) { return a * a > b * b; });
  std::sort(values.begin(), values.begin() + rank);
  return values.head(rank);
}

}  // namespace lotest::detail
