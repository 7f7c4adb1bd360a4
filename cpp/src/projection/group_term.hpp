#pragma once

#include "projection/projection.hpp"

namespace lotest::detail {

/// D D', for columns D that share no row, such as the dummies of one factor.
class GroupTerm final : public Term {
 public:
  /// The columns have unit length.
  explicit GroupTerm(Sparse&& columns);

  const Sparse& columns() const { return columns_; }
  /// Each row's column. Rows in none are given width(), with a value of zero.
  const ShortIndices& groups() const { return groups_; }
  const Array& values() const { return values_; }
  /// Whether the rows of each group stand together.
  bool is_in_runs() const { return is_in_runs_; }
  /// D'x, and a last zero.
  Vector loadings(const Eigen::Ref<const Vector>& x) const;

  Index width() const override { return columns_.cols(); }
  void append_row(Index i, Index first, RowEntries& entries) const override {
    if (groups_[i] < width()) entries.emplace_back(first + groups_[i], values_[i]);
  }
  Array diagonal() const override { return values_.square(); }
  double entry(Index i, Index j) const override {
    return groups_[i] == groups_[j] ? values_[i] * values_[j] : 0;
  }
  const Sparse* disjoint_basis() const override { return &columns_; }
  Matrix gather(const ConstMatrixRef& block) const override;
  void scatter(const Matrix& coefficients, MatrixRef out) const override;
  void add_entries(Range rows, const Indices& columns, double scale, MatrixRef out) const override;

 private:
  Sparse columns_;
  ShortIndices groups_;
  Array values_;
  bool is_in_runs_ = false;
};

}  // namespace lotest::detail
