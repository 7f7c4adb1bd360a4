#pragma once

#include <cmath>
#include <utility>

#include "lotest/options.hpp"
#include "runtime/message.hpp"

namespace lotest::detail {

/// Calls visit(value, row, column) in the order of memory.
template <class Visit>
void for_each_entry(MatrixView matrix, const Visit& visit) {
  if (matrix.row_stride == 1) {
    for (Index j = 0; j < matrix.cols; ++j) {
      for (Index i = 0; i < matrix.rows; ++i) visit(matrix(i, j), i, j);
    }
    return;
  }
  for (Index i = 0; i < matrix.rows; ++i) {
    for (Index j = 0; j < matrix.cols; ++j) visit(matrix(i, j), i, j);
  }
}

/// Counts the values that are not finite, and keeps the first in reading order.
struct NonFinite {
  Index count = 0;
  Index row = 0;
  Index col = 0;

  void see(double value, Index i, Index j) {
    if (std::isfinite(value)) return;
    if (count++ > 0 && std::pair(row, col) < std::pair(i, j)) return;
    row = i;
    col = j;
  }

  /// Refuses them, if there are any.
  void report(const Remark& name, bool has_columns) const;
};

/// Refuses a negative size, and a null pointer to values.
void check_view(const char* name, const void* data, Index rows, Index cols);

/// Refuses a malformed view, NaN and infinity, saying how many there are and where the first is.
void check_finite(const Remark& name, VectorView values);
void check_finite(const Remark& name, MatrixView values);

/// Refuses numbers of coefficients that are out of range.
void check_columns(const std::vector<Index>& columns, Index coefficients);

/// Refuses an R that does not have a column for each coefficient.
void check_width(MatrixView R, Index coefficients);

/// Refuses labels that are not one for each row.
void check_clusters(Clusters clusters, Index rows);

}  // namespace lotest::detail
