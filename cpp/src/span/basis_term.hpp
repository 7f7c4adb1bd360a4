#pragma once

#include "span/projection.hpp"

namespace lotest::detail {

/// Q Q', for some consecutive columns Q of an orthonormal matrix that other terms may share.
class BasisTerm final : public Term {
 public:
  BasisTerm(std::shared_ptr<const Matrix> matrix, Range columns);
  explicit BasisTerm(Matrix basis);

  ConstMatrixRef basis() const { return matrix_->middleCols(columns_.begin, columns_.size()); }
  /// The term for some of the basis vectors.
  std::shared_ptr<const BasisTerm> part(Range some) const;

  Index width() const override { return columns_.size(); }
  void append_row(Index i, Index first, SparseVector& entries) const override {
    for (Index j = 0; j < width(); ++j)
      entries.emplace_back(first + j, (*matrix_)(i, columns_.begin + j));
  }
  void save(TermWriter& out) const override { out.bytes.write(int{kBasis}, basis()); }
  bool is_dense() const override { return true; }
  DiagonalAdder diagonal_adder() const override;
  double entry(Index i, Index j) const override { return basis().row(i).dot(basis().row(j)); }
  Matrix gather(const ConstMatrixRef& block) const override;
  void scatter(const Matrix& coefficients, MatrixRef out) const override;
  ColumnAdder column_adder(const Indices& columns) const override;
  void add_lower(double scale, MatrixRef out) const override;

 private:
  std::shared_ptr<const Matrix> matrix_;
  Range columns_;
};

}  // namespace lotest::detail
