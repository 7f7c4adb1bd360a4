#pragma once

#include "blocks/reduced.hpp"

namespace lotest::detail {

/// Takes a block-diagonal L to blocks(M0 L M0), in time that grows with the rows and not with their
/// square. The clusters are diagonalised, and the null model has the direct solver.
class BlockCompression {
 public:
  BlockCompression(const ReducedClusters& clusters, const Inverses& inverses);

  Vector operator()(const Vector& blocks) const;

 private:
  /// A symmetric matrix on the null model's features, sparse ones first.
  struct FeatureMatrix {
    Sparse lower;  ///< among sparse features that share a cluster
    Matrix cross;  ///< a row for each dense feature, a column for each sparse one
    Matrix dense;
  };

  auto sparse_features(const ReducedClusters::Local& own) const {
    return own.values.leftCols(own.count_below(pattern_.cols()));
  }
  auto dense_features(Index cluster) const {
    const Range own = clusters_.layout.coordinates(cluster);
    return dense_values_.middleCols(own.begin, own.size());
  }
  /// F' L F
  FeatureMatrix gram(const Vector& blocks) const;
  void add_sparse_gram(const Vector& blocks, const Matrix& weighted, Range run, Vector& lower,
                       Matrix& cross) const;
  void apply_inverse(FeatureMatrix& matrix) const;

  const ReducedClusters& clusters_;
  Inverses::Part gram_part_;  // the null model's one term whose H is not the identity
  Matrix dense_values_;       // of the dense features: a column for each coordinate
  Sparse pattern_;
  Indices slot_starts_{0};
  ShortIndices slots_;  // for each cluster and pair of its sparse features, their place in pattern_
};

}  // namespace lotest::detail
