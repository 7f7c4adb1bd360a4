#pragma once

#include "lotest/data.hpp"
#include "runtime/parallel.hpp"
#include "runtime/types.hpp"

namespace lotest::detail {

/// The rows in which a column is not zero.
struct RowSet {
  Index column;
  Indices rows;
};

/// The columns of a regression on the rows in use, weighted, and of about unit length. Each is
/// stored dense or sparse, and knows its number among the caller's coefficients.
struct Regressors {
  Matrix dense;
  Sparse sparse;
  Indices dense_columns;
  Indices sparse_columns;

  Index rows() const { return dense.rows(); }
  Index cols() const { return dense.cols() + sparse.cols(); }

  /// X * coefficients; empty where they are zero
  Vector times(const Vector& coefficients) const;
  /// X' * block
  Matrix transposed_times(const ConstMatrixRef& block) const;
  /// Some of the rows, in increasing order. Columns are scaled to unit length again, and their
  /// `lengths` multiplied by what they were divided by.
  Regressors on_rows(const Indices& kept, Vector& lengths) const;
  /// Those that are not zero in exactly so many rows, in the caller's order.
  std::vector<RowSet> columns_of_size(Index size) const;
  /// The columns of X * combinations that take only sparse columns of X, and the others.
  Sparse sparse_combinations(const Sparse& combinations) const;
  Matrix dense_combinations(const Sparse& combinations) const;
};

/// Copies the given rows, times root_weights, and scales each column to unit length by dividing
/// it by its entry in `lengths`.
Regressors gather_regressors(const Data& data, const Indices& rows, const Vector& root_weights,
                             Vector& lengths);

/// Calls visit(row, column, value) on the nonzeros of the sparse matrix and the factors, with
/// rows increasing within each column.
template <class Visit>
void for_each_nonzero(const Data& data, const Visit& visit) {
  const SparseView& sparse = data.sparse;
  for (Index j = 0; j < sparse.cols; ++j) {
    for (Index at = sparse.starts[j]; at < sparse.starts[j + 1]; ++at) {
      if (sparse.values[at] != 0) visit(sparse.row_indices[at], data.X.cols + j, sparse.values[at]);
    }
  }
  Index first = data.first_column(0);
  for (const Factor& factor : data.factors) {
    Run::poll();
    for (Index i = 0; i < factor.size; ++i) {
      if (factor.codes[i] >= 0) visit(i, first + factor.codes[i], 1.0);
    }
    first += factor.levels;
  }
}

/// For each of `count` rows, its position among `rows`, or -1.
ShortIndices positions_of(const Indices& rows, Index count);

}  // namespace lotest::detail
