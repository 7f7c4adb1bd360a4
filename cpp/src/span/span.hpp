#pragma once

#include <optional>

#include "linalg/qr.hpp"
#include "sample/precision.hpp"
#include "span/basis_term.hpp"
#include "span/gram_term.hpp"

namespace lotest::detail {

/// The column space of some regressors, as up to three orthogonal terms: the largest factor, the
/// other columns within its groups, and an orthonormal basis for the dense columns unless the plan
/// puts those in the second term.
class Span {
 public:
  /// Dense columns marked in `last` are factored last, which makes a test of them free.
  Span(const Regressors& regressors, const Layout& layout, const std::vector<bool>& last,
       const Precision& precision);
  /// The span of some columns that lie within a `wider` one. It shares the groups where they are
  /// the same, which then cancel in a difference, and likewise the graph. `keeps_dense_columns`
  /// says that each dense column is one of the wider span's, so that they are no worse conditioned.
  Span(const Span& wider, const Regressors& regressors, const Layout& layout,
       bool keeps_dense_columns);

  /// A direction shorter than this counts for nothing, here and in every span within this one.
  double tolerance() const { return tolerance_; }
  const RankFindings& findings() const { return findings_; }
  const SpanShape& shape() const { return shape_; }
  const Projection& residual_maker() const { return residual_maker_; }
  /// The same as the identity less some terms, even where M has a smaller basis of its own.
  Projection complement() const { return complement_of(whole_basis()); }
  /// Null without sparse columns.
  const std::shared_ptr<const GroupTerm>& groups() const { return groups_; }
  /// Null if there is nothing beside the groups and the basis.
  const std::shared_ptr<const GramTerm>& gram() const { return gram_; }

  // These two need the dense columns to have a basis.
  /// What the dense columns add to their combinations `kept` and to the sparse ones.
  std::shared_ptr<const BasisTerm> beyond(const Sparse& kept) const;
  /// The identity, less the projection on those combinations and on the sparse columns.
  Projection residual_maker_of(const Sparse& kept) const;

  /// For each column of y, some beta with X beta = Py. Columns that add nothing get a zero.
  Matrix coefficients(const Regressors& regressors, Matrix y) const;
  /// The same as a matrix, which takes the coefficients of the terms' features, side by side.
  SparseRows coefficient_map(const Regressors& regressors) const;
  /// Vectors a in the span with X'a = targets, where there are such.
  Matrix solve_transposed(const Regressors& regressors, const Matrix& targets) const;

 private:
  RankRevealingQr factor_kept(const Sparse& kept, Index& used) const;
  Projection complement_of(std::shared_ptr<const BasisTerm> basis) const;
  /// Sets the first two terms, and returns the dense columns that they leave to the basis.
  std::shared_ptr<const Matrix> absorb(const Regressors& regressors, const Layout& layout,
                                       const Span* wider, bool may_border, double doubtful_length);
  /// Of the dense columns that make the basis, among the coefficients.
  Indices basis_numbers(const Regressors& regressors) const;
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
  std::shared_ptr<const LaplacianSolver> graph_;
  std::vector<std::pair<Codes, std::vector<bool>>>
      graph_levels_;  // the factors, and their vertices
  Lazy<std::shared_ptr<const BasisTerm>> basis_;
  // Kept where M needs no basis_, which then comes on demand.
  std::optional<RankRevealingQr> reflections_;
  Matrix coordinates_;  // of the dense columns in basis_
  ShortIndices group_columns_;
  Indices basis_columns_;  // positions among the dense columns
};

}  // namespace lotest::detail
