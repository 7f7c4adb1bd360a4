#pragma once

#include "blocks/features.hpp"
#include "linalg/sparse_lines.hpp"

namespace lotest::detail {

/// F_g' x_g: a vector of features for each cluster g.
class Loadings {
 public:
  Loadings() = default;
  Loadings(const Features& features, const Eigen::Ref<const Vector>& x);

  /// For a feature that the cluster touches.
  double& at(Index cluster, Index feature);

  /// Once they are final.
  void prepare_for_signs() { by_feature_ = lines_.transposed(width_); }
  /// After that, a bundle of their sums under each of a batch of signs.
  Matrix signed_sums(const std::vector<std::uint16_t>& signs) const;
  /// The same under any weights, which have a column for each cluster.
  Matrix weighted_sums(const ConstMatrixRef& weights) const;
  /// The transpose of that: out += some clusters' inner products with a bundle.
  void add_images(const Matrix& bundle, Range clusters, MatrixRef out) const;

  void save(Writer& out) const;
  void load(Reader& in);

 private:
  Index width_ = 0;
  SparseLines lines_, by_feature_;
  Indices common_;  // features that most clusters have, which are held in table_ instead
  Matrix table_;    // a column for each cluster
};

}  // namespace lotest::detail
