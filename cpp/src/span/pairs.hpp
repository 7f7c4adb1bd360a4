#pragma once

#include "sample/sample.hpp"
#include "span/nested.hpp"

namespace lotest::detail {

/// Disjoint pairs of rows, each with an effect of its own in the null model. That effect leaves
/// only the pair's difference, which is independent of all other rows.
class Pairs {
 public:
  Pairs(const Sample& sample, const Projection& null_maker);

  Index count() const { return map_.cols() - map_.rows(); }
  bool contains(Index row) const { return partner_[row] >= 0; }

  /// Of weighted columns, on the rows that stay. What cancels is exactly zero.
  Matrix differenced(const Matrix& columns) const;
  Regressors differenced(const Regressors& levels) const;
  Sample differenced(const Sample& sample) const;

 private:
  void join(Index first, Index second, const Matrix& keys);
  void join_the_rest(const Matrix& keys);
  void set_map(const Vector& root_weights);

  Indices partner_;        // -1 for none
  Indices kept_;           // the rows in no pair, and the first of each pair, for its difference
  RowScale root_weights_;  // for a difference, the root of 1 / (1 / w_1 + 1 / w_2)
  Sparse map_;             // has orthonormal rows
};

}  // namespace lotest::detail
