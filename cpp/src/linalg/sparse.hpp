#pragma once

#include "runtime/parallel.hpp"
#include "runtime/types.hpp"

namespace lotest::detail {

/// The given columns of a matrix.
Sparse select_columns(const Sparse& matrix, const Indices& columns);

/// left * right, without the entries that are exactly zero.
Sparse sparse_product(const Sparse& left, const Sparse& right);

// The entries of Z'Z - U'U are long sums of equal terms, which plain addition would round in one
// direction.

/// Its lower triangle.
Matrix lower_gram(const SparseRows& z, const SparseRows& u);
/// One block of it, at its place in a sparse matrix of this size.
Sparse gram_block(const SparseRows& z, const SparseRows& u, Range rows, Range columns, Index size);

}  // namespace lotest::detail
