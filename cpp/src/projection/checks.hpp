#pragma once

#include "lotest/data.hpp"
#include "lotest/options.hpp"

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

/// Refuses a negative size, and a null pointer to values.
void check_view(const char* name, const void* data, Index rows, Index cols);

/// Refuses a malformed view, NaN and infinity, saying how many there are and where the first is.
void check_finite(const char* name, VectorView values);
void check_finite(const char* name, MatrixView values);

/// Refuses an R that does not have a column for each coefficient.
void check_width(MatrixView R, Index coefficients);

/// Refuses labels that are not one for each row.
void check_clusters(Clusters clusters, Index rows);

/// Refuses data whose parts are malformed or do not fit together.
void check_data(const Data& data);

}  // namespace lotest::detail
