#pragma once

#include "linalg/sparse_cholesky.hpp"
#include "linalg/sparse_sum.hpp"

namespace lotest::detail {

/// The entries of a symmetric matrix that lie on the pattern of a factor.
class SelectedEntries {
 public:
  SelectedEntries(std::shared_ptr<const SparseCholesky> factor, Vector panels)
      : factor_(std::move(factor)), panels_(std::move(panels)) {}

  bool is_full() const { return fronts().is_full(); }
  double operator()(Index i, Index j) const;
  /// Those among some columns. `block` is their square.
  void read(const Indices& columns, MatrixRef block) const;
  /// x'Sy
  double form(const SparseVector& x, const SparseVector& y) const;

 protected:
  const Fronts& fronts() const { return factor_->fronts(); }

  std::shared_ptr<const SparseCholesky> factor_;
  Vector panels_;
};

/// H on the pattern of its factor, by the recursion of Takahashi, Fagan and Chin (1973).
class SelectedInverse : public SelectedEntries {
 public:
  explicit SelectedInverse(const std::shared_ptr<const SparseCholesky>& factor);

  /// H W H, from the lower triangle of a W within the pattern.
  SelectedEntries sandwich(const Sparse& lower) const;
  /// H x for some short x, as the columns of a matrix. The factor's last, full triangle is often
  /// most of it, and there this reads only the columns of H that x reaches.
  Matrix solve(const std::vector<SparseVector>& targets) const;
};

}  // namespace lotest::detail
