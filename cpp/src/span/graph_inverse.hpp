#pragma once

#include "linalg/laplacian.hpp"
#include "span/gram_inverse.hpp"
#include "span/within.hpp"

namespace lotest::detail {

/// The graphs of the first factors side by side. Unless that is one Laplacian, it takes the lower
/// triangle of their Gram matrix, which it empties.
std::shared_ptr<const LaplacianSolver> graph_solver(const WithinTransform& within, Index factors,
                                                    Sparse& lower);

/// The inverse for the dummies of some large factors, and after them a border of a few columns.
///
/// With the groups eliminated, a factor's Gram matrix is the Laplacian of a graph, up to the
/// dummies' scales: levels are vertices, joined by the groups that they share. The border is then
/// dealt with densely, through its Schur complement.
class GraphInverse final : public GramInverse {
 public:
  /// The features are the plain dummies times `scales`. `border` has the Gram matrix's rows for the
  /// other features, which have at most unit length. The last `dense` of them give way to the rest.
  GraphInverse(std::shared_ptr<const LaplacianSolver> solver, Index graph_rank, const Array& scales,
               const Matrix& border, Index dense);
  explicit GraphInverse(Reader& in);

  /// The diagonal of the inverse on the last features; infinite for one that adds nothing.
  Array inflations(Index count) const;
  Index rank() const override { return rank_; }
  Matrix solve(const ConstMatrixRef& bundle, const Vector& sizes, double tolerance) const override;
  Vector forms(const ConstMatrixRef& bundle, double tolerance) const override;
  void save(Writer& out) const override;

 private:
  Index levels() const { return inverse_scales_.size(); }
  /// Inverts the Schur complement on an independent set of some of its columns, and returns those.
  Indices invert_border(const Matrix& schur, const Indices& candidates);
  Matrix placed(const ConstMatrixRef& bundle) const;
  void solve_levels(const ConstMatrixRef& bundle, const Vector& sizes, double tolerance,
                    MatrixRef solutions) const;
  /// The border's targets, less what the dummies' own solution meets of them.
  Matrix unmet(const ConstMatrixRef& bundle) const;

  Vector inverse_scales_;
  std::shared_ptr<const LaplacianSolver> solver_;
  Matrix coupling_;  // the border's fit by the dummies: a row for each of its columns
  Matrix border_inverse_;
  Index rank_ = 0;
};

}  // namespace lotest::detail
