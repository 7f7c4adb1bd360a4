#pragma once

#include "runtime/parallel.hpp"
#include "runtime/types.hpp"

namespace lotest::detail {

/// The given columns of a matrix.
Sparse select_columns(const Sparse& matrix, const Indices& columns);

/// left * right, without the entries that are exactly zero.
Sparse sparse_product(const Sparse& left, const Sparse& right);

}  // namespace lotest::detail
