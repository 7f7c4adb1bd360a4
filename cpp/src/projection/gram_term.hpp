#pragma once

#include "linalg/cholesky.hpp"
#include "projection/group_term.hpp"
#include "runtime/archive.hpp"

namespace lotest::detail {

/// The projection A (A'A)^-1 A' on A = Z - D U, where U = D'Z: sparse columns Z with the groups D
/// eliminated. A itself is never formed.
class GramTerm final : public Term {
 public:
  using SparseRows = Eigen::SparseMatrix<double, Eigen::RowMajor, Index>;

  /// Keeps an independent set of the columns, which have about unit length.
  GramTerm(std::shared_ptr<const GroupTerm> groups, const Sparse& columns);
  GramTerm(std::shared_ptr<const GroupTerm> groups, Reader& in);
  void save(Writer& out) const;

  const GroupTerm& groups() const { return *groups_; }
  /// Positions of the columns kept.
  const Indices& independent() const { return independent_; }
  /// out += scale * A (A'A)^-1 targets
  void add_solutions(const Matrix& targets, double scale, MatrixRef out) const;

  Index rank() const override { return z_.cols(); }
  const Array& diagonal() const override { return diagonal_; }
  double entry(Index i, Index j) const override;
  void add_times(const ConstMatrixRef& block, double scale, MatrixRef out) const override;
  void add_entries(Range rows, const Indices& columns, double scale, MatrixRef out) const override;

 private:
  void set_columns(const Sparse& columns);
  Index confirmed_rank(const Pivots& pivots) const;
  void set_diagonal();
  /// Calls visit(column, value) on entries that add up to row i of A.
  template <class Visit>
  void for_each_in_row(Index i, const Visit& visit) const;
  /// out += A[rows] * coefficients
  void add_fits(const Matrix& coefficients, Range rows, MatrixRef out) const;
  template <int kWidth>
  void add_some_fits(const ConstMatrixRef& coefficients, Range rows, MatrixRef out) const;

  std::shared_ptr<const GroupTerm> groups_;
  SparseRows z_;
  SparseRows u_;    // with a last, empty row for rows in no group
  Matrix inverse_;  // (A'A)^-1 is its top-left corner
  Indices independent_;
  Array diagonal_;
};

/// The given columns of a matrix.
Sparse select_columns(const Sparse& matrix, const Indices& columns);

}  // namespace lotest::detail
