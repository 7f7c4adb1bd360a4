#pragma once

#include "runtime/types.hpp"

namespace lotest::detail {

struct Pivots {
  Indices order;  ///< every column, the independent ones first
  Index rank = 0;
};

/// Cholesky's method on the square at the top of a panel, with the rows under it carried along. It
/// reads the lower triangle, takes the largest pivot first, and stops at `max_rank` pivots or at
/// one no larger than `tolerance`. The first columns become those of L.
Pivots factor_panel(MatrixRef a, double tolerance, Index max_rank);

/// Overwrites a lower triangle with its inverse, and clears what lies above it.
void invert_triangle(MatrixRef l);

/// rows = rows * triangle^-1, for a lower triangle.
void divide_by_triangle(MatrixRef rows, const ConstMatrixRef& triangle);

/// Overwrites the top-left corner of a positive semidefinite matrix with L^-1, for the L of
/// factor_panel.
Pivots invert_cholesky_factor(Matrix& matrix, double tolerance, Index max_rank);

/// Overwrites a lower triangular W with W' W.
void square_triangle(MatrixRef triangle);

}  // namespace lotest::detail
