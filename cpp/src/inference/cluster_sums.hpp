#pragma once

#include "sample/partition.hpp"

// Sums by cluster of estimates a'y, and what they tell of a clustered standard error.

namespace lotest::detail {

/// a_g' x_g: a row for each cluster, and a column for each a.
Matrix scores_of(const Partition& clusters, const ConstMatrixRef& influence,
                 const Eigen::Ref<const Vector>& x);

/// For each estimate, whether every a_g' e_g is rounding error. So it is for any outcome where each
/// a_g lies in the model's span, as when one treated cluster is compared with one other.
std::vector<bool> have_no_scores(const Partition& clusters, const Matrix& influence,
                                 const Vector& residuals);

/// How the clusters of one clustering share the variances of estimates under independent errors.
class VarianceShares {
 public:
  /// For a joint test there is one column, for the sum of the variances.
  VarianceShares(const Partition& clusters, const Matrix& influence, bool is_joint);

  Index count() const { return shares_.cols(); }
  Array of(Index estimate) const { return shares_.col(estimate); }
  /// One less than the effective number of clusters, which is near to CR2's degrees of freedom.
  double degrees(Index estimate) const { return 1 / shares_.col(estimate).squaredNorm() - 1; }

 private:
  Matrix shares_;
};

}  // namespace lotest::detail
