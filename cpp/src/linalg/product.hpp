#pragma once

#include "runtime/types.hpp"

// Threaded matrix products on the kernels chosen at run time. The factors are any Eigen
// expressions with direct access: matrices, blocks and their transposes.
namespace lotest::detail {

/// out += scale * left * right
void add_product(MatrixRef out, MatrixView left, MatrixView right, double scale = 1);

Matrix product(MatrixView left, MatrixView right);

/// The same two for blocks that may have one row or thousands.
void add_block_product(MatrixRef out, MatrixView left, MatrixView right, double scale = 1);
Matrix block_product(MatrixView left, MatrixView right);

/// The inner product of each row of `left` with the same row of `right`, for few, long rows.
Vector row_dots(const ConstMatrixRef& left, const ConstMatrixRef& right);

/// As add_product, for the lower triangle, at half the work. What lies above it is left undefined.
void add_lower_product(MatrixRef out, MatrixView left, MatrixView right, double scale = 1);

/// Copies the lower triangle onto the upper one.
void mirror_lower(MatrixRef matrix);

}  // namespace lotest::detail
