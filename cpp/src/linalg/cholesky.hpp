#pragma once

#include "runtime/types.hpp"

namespace lotest::detail {

struct Pivots {
  Indices order;  ///< every column, the independent ones first
  Index rank = 0;
};

/// Overwrites the top-left corner of a positive semidefinite matrix, of which the lower triangle
/// is read, with L^-1, where L L' is the matrix on its independent columns. Takes the largest
/// pivot first, and stops at `max_rank` pivots or at one no larger than `tolerance`.
Pivots invert_cholesky_factor(Matrix& matrix, double tolerance, Index max_rank);

/// Overwrites a lower triangular W with W' W.
void square_triangle(MatrixRef triangle);

}  // namespace lotest::detail
