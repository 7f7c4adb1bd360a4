#pragma once

#include "linalg/cholesky.hpp"
#include "projection/factors.hpp"
#include "projection/group_term.hpp"

namespace lotest::detail {

/// The projection A (A'A)^-1 A' on A = Z - D U, where U = D'Z: sparse columns Z with the groups D
/// eliminated. A itself is never formed.
class GramTerm final : public Term {
 public:
  /// On the layout's other columns, which have about unit length. The direct solver keeps an
  /// independent set of them.
  GramTerm(std::shared_ptr<const GroupTerm> groups, const Sparse& matrix,
           const SparseLayout& layout, const Vector& root_weights);
  GramTerm(std::shared_ptr<const GroupTerm> groups, Reader& in);
  void save(Writer& out) const;

  const GroupTerm& groups() const { return *groups_; }
  /// The numbers of the columns kept.
  const Indices& columns() const { return columns_; }

  Index width() const override { return z_.cols(); }
  std::shared_ptr<const GramInverse> inverse() const override { return inverse_; }
  void append_row(Index i, Index first, RowEntries& entries) const override {
    for_each_in_row(
        i, [&](Index column, double value) { entries.emplace_back(first + column, value); });
  }
  Matrix gather(const ConstMatrixRef& block) const override;
  void scatter(const Matrix& coefficients, MatrixRef out) const override {
    add_fits(coefficients, {0, z_.rows()}, out);
  }
  Array diagonal() const override;
  double entry(Index i, Index j) const override;
  void add_entries(Range rows, const Indices& columns, double scale, MatrixRef out) const override;
  Index min_strip() const override { return groups_->is_in_runs() ? 3 * width() : z_.rows(); }

 private:
  /// Calls visit(column, value) on row i of A, without the entries that cancel: those of a worker
  /// who never leaves a firm.
  template <class Visit>
  void for_each_in_row(Index i, const Visit& visit) const {
    SparseRows::InnerIterator own(z_, i);
    const double scale = groups_->values()[i];
    for (SparseRows::InnerIterator shared(u_, groups_->groups()[i]); shared; ++shared) {
      const bool is_own = own && own.col() == shared.col();
      const double value = is_own ? own.value() : 0;
      const double within = value - scale * shared.value();
      if (std::abs(within) > 1e-15 * std::abs(value)) visit(shared.col(), within);
      if (is_own) ++own;
    }
    for (; own; ++own) visit(own.col(), own.value());  // of a row in no group
  }
  void invert(const Sparse& matrix);
  void set_columns(const Sparse& matrix, const Indices& columns);
  void find_varying_rows();
  template <class Visit>
  void for_each_varying_row(Range rows, const Visit& visit) const;
  Index confirmed_rank(const Matrix& inverse_factor, const Pivots& pivots) const;
  /// out += A[rows] * coefficients
  void add_fits(const Matrix& coefficients, Range rows, MatrixRef out) const;
  template <int kWidth>
  void add_some_fits(const ConstMatrixRef& coefficients, Range rows, MatrixRef out) const;

  std::shared_ptr<const GroupTerm> groups_;
  SparseRows z_;
  SparseRows u_;                                // with a last, empty row for rows in no group
  std::shared_ptr<const GramInverse> inverse_;  // of A'A
  Indices columns_;
  std::vector<Range> varying_rows_;  // of the groups in which A is not zero throughout
};

}  // namespace lotest::detail
