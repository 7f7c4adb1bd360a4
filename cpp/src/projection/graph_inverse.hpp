#pragma once

#include "linalg/laplacian.hpp"
#include "projection/factors.hpp"
#include "projection/group_term.hpp"

namespace lotest::detail {

/// The inverse for the dummies of some large factors, and after them a border of a few columns.
///
/// With the groups eliminated, a factor's Gram matrix is the Laplacian of a graph, up to the
/// dummies' scales: levels are vertices, joined by the groups that they share. The border is then
/// dealt with densely, through its Schur complement.
class GraphInverse final : public GramInverse {
 public:
  /// Of Z'Z - U'U. The dummies and the groups are root_weights times a constant.
  GraphInverse(const GroupTerm& groups, const SparseRows& z, const SparseRows& u,
               const SparseLayout& layout, const Vector& root_weights);
  /// For one factor's plain dummies. `border` has the Gram matrix's rows for the other columns,
  /// which have unit length.
  GraphInverse(LaplacianSolver solver, const ConstMatrixRef& border);
  explicit GraphInverse(Reader& in);

  /// The border's own block of the inverse. It has zeros for columns that add nothing.
  const Matrix& border_inverse() const { return border_inverse_; }
  Index rank() const override { return rank_; }
  Matrix solve(const ConstMatrixRef& bundle, const Vector& sizes, double tolerance) const override;
  Vector forms(const ConstMatrixRef& bundle, double tolerance) const override;
  void save(Writer& out) const override;

 private:
  Index levels() const { return inverse_scales_.size(); }
  void set_border(const ConstMatrixRef& border);
  Matrix placed(const ConstMatrixRef& bundle) const;
  void solve_levels(const ConstMatrixRef& bundle, const Vector& sizes, double tolerance,
                    MatrixRef solutions) const;
  /// The border's targets, less what the dummies' own solution meets of them.
  Matrix unmet(const ConstMatrixRef& bundle) const;

  Vector inverse_scales_;
  LaplacianSolver solver_;
  Matrix coupling_;  // the border's fit by the dummies: a row for each of its columns
  Matrix border_inverse_;
  Index rank_ = 0;
};

}  // namespace lotest::detail
