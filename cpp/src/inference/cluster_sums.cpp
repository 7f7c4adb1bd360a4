#include "inference/cluster_sums.hpp"

#include "runtime/parallel.hpp"

namespace lotest::detail {

Matrix scores_of(const Partition& clusters, const ConstMatrixRef& influence,
                 const Eigen::Ref<const Vector>& x) {
  Matrix scores = Matrix::Zero(clusters.count(), influence.cols());
  parallel_for(influence.cols(), [&](Index j) {
    for (Index row = 0; row < x.size(); ++row)
      scores(clusters.part_of(row), j) += influence(row, j) * x[row];
  });
  return scores;
}

// The terms may cancel within each cluster, or be rounding error themselves.
std::vector<bool> have_no_scores(const Partition& clusters, const Matrix& influence,
                                 const Vector& residuals) {
  const double variance = residuals.squaredNorm() / real(residuals.size());
  std::vector<char> are_zero(influence.cols());
  parallel_for(influence.cols(), [&](Index j) {
    const auto a = influence.col(j);
    const double rounding =
        1e-14 * a.cwiseProduct(residuals).squaredNorm() + 1e-20 * variance * a.squaredNorm();
    are_zero[j] = scores_of(clusters, a, residuals).squaredNorm() < rounding ? 1 : 0;
  });
  return {are_zero.begin(), are_zero.end()};
}

VarianceShares::VarianceShares(const Partition& clusters, const Matrix& influence, bool is_joint)
    : shares_(clusters.count(), influence.cols()) {
  parallel_for(influence.cols(), [&](Index j) {
    shares_.col(j) = scores_of(clusters, influence.col(j), influence.col(j));
  });
  if (is_joint) shares_ = Matrix(shares_.rowwise().sum());
  for (auto column : shares_.colwise()) column /= column.sum();
}

}  // namespace lotest::detail
