#pragma once

#include "linalg/cholesky.hpp"
#include "linalg/laplacian.hpp"
#include "span/within.hpp"

namespace lotest::detail {

/// The projection A (A'A)^-1 A' on some columns less their groups' means, by normal equations.
class GramTerm final : public Term {
 public:
  /// Takes the direct solver if the layout has no graph, or the plan finds the factor cheap. The
  /// graph's takes `graph` if that is known already, and sets it otherwise. Where dense features
  /// prove too ill-conditioned for the plan, the term serves only to tell so.
  GramTerm(WithinTransform within, const Layout& layout,
           std::shared_ptr<const LaplacianSolver>& graph);
  GramTerm(std::shared_ptr<const GroupTerm> groups, Reader& in);
  void save(TermWriter& out) const override;

  const WithinTransform& within() const { return within_; }
  /// What its factor took; empty on the graph.
  const std::optional<FactorCost>& cost() const { return cost_; }
  /// On the graph, it is exact only for one factor of dummies.
  bool has_exact_rank() const { return has_exact_rank_; }
  /// Among the dense features: the largest variance inflation factor, and the shortest part of one
  /// that the other columns leave.
  double inflation() const { return inflation_; }
  double shortest_part() const { return shortest_part_; }

  Index width() const override { return within_.width(); }
  std::shared_ptr<const GramInverse> inverse() const override { return inverse_; }
  const GroupTerm* eliminated_groups() const override { return &within_.groups(); }
  void append_row(Index i, Index first, SparseVector& entries) const override {
    within_.append_row(i, first, entries);
  }
  void append_given_row(Index i, Index first, SparseVector& entries) const override {
    within_.append_given_row(i, first, width(), entries);
  }
  Matrix gather(const ConstMatrixRef& block) const override { return within_.gather(block); }
  void scatter(const Matrix& coefficients, MatrixRef out) const override {
    within_.scatter(coefficients, {0, within_.rows()}, out);
  }
  DiagonalAdder diagonal_adder() const override;
  double entry(Index i, Index j) const override;
  bool holds_entry(Index i, Index j) const override;
  ColumnAdder column_adder(const Indices& columns) const override;
  Index min_strip() const override {
    return std::max(3 * width(), 4 * within_.groups().longest_stretch());
  }

 private:
  /// Leaves in `gram` what it has assembled. Returns false if the graph is to take over.
  bool invert_directly(const Layout& layout, const Matrix& dense_rows, SymmetricMatrix& gram);
  void invert_on_graph(const Layout& layout, const Matrix& dense_rows, SymmetricMatrix gram,
                       std::shared_ptr<const LaplacianSolver>& graph);
  /// Records the dense features' entries on the diagonal of the inverse, and asks the plan.
  bool accepts(const Array& inflations);

  WithinTransform within_;
  std::shared_ptr<const GramInverse> inverse_;
  std::optional<FactorCost> cost_;
  bool has_exact_rank_ = true;
  Lazy<std::shared_ptr<const Array>> diagonal_;
  double inflation_ = 1, shortest_part_ = 1;
};

}  // namespace lotest::detail
