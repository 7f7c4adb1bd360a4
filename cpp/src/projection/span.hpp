#pragma once

#include <optional>

#include "linalg/qr.hpp"
#include "projection/basis_term.hpp"
#include "projection/gram_term.hpp"
#include "projection/precision.hpp"
#include "projection/regressors.hpp"

namespace lotest::detail {

/// The column space of some regressors, as three orthogonal blocks: the largest set of sparse
/// columns that share no row, the other sparse columns, and the dense ones.
class Span {
 public:
  /// Dense columns marked in `last` are factored last, which makes a test of them free.
  Span(const Regressors& regressors, const Vector& root_weights, Solver solver,
       const std::vector<bool>& last, const Precision& precision);
  /// The span of some columns that lie within a `wider` one, the dense ones made on request. Where
  /// they have the same groups it shares them, and they cancel in a difference.
  Span(const Span& wider, const Sparse& sparse, const std::function<Matrix()>& dense,
       const Vector& root_weights, Solver solver);

  /// A direction shorter than this counts for nothing, here and in every span within this one.
  double tolerance() const { return tolerance_; }
  const RankFindings& findings() const { return findings_; }
  const SpanShape& shape() const { return shape_; }
  const Projection& residual_maker() const { return residual_maker_; }
  /// The same as the identity less some terms, even where M has a smaller basis of its own.
  Projection complement() const { return complement_of(whole_basis()); }
  /// Null without sparse columns.
  const std::shared_ptr<const GroupTerm>& groups() const { return groups_; }

  /// What the dense columns add to their combinations `kept` and to the sparse ones.
  std::shared_ptr<const BasisTerm> beyond(const Sparse& kept) const;
  /// The identity, less the projection on those combinations and on the sparse columns.
  Projection residual_maker_of(const Sparse& kept) const;

  /// For each column of y, some beta with X beta = Py. Columns that add nothing get a zero.
  Matrix coefficients(const Regressors& regressors, Matrix y) const;
  /// Vectors a in the span with X'a = targets, where there are such.
  Matrix solve_transposed(const Regressors& regressors, const Matrix& targets) const;

 private:
  RankRevealingQr factor_kept(const Sparse& kept, Index& used) const;
  Projection complement_of(std::shared_ptr<const BasisTerm> basis) const;
  void absorb(const Sparse& sparse, const Vector& root_weights, Solver solver, const Span* wider);
  void set_basis(RankRevealingQr&& qr);
  std::shared_ptr<const BasisTerm> whole_basis() const;
  /// The last vectors of the basis. A test of a few restrictions needs no others.
  std::shared_ptr<const BasisTerm> basis_from(Index first) const;

  double tolerance_ = kRankTolerance;
  RankFindings findings_;
  SpanShape shape_;
  Projection residual_maker_;
  std::shared_ptr<const GroupTerm> groups_;
  std::shared_ptr<const GramTerm> gram_;
  mutable std::shared_ptr<const BasisTerm> basis_;
  // Kept where M needs no basis_, which then comes on demand.
  std::optional<RankRevealingQr> reflections_;
  Matrix coordinates_;  // of the dense columns in basis_
  Indices group_columns_, basis_columns_;
};

}  // namespace lotest::detail
