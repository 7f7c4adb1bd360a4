#include "sample/checks.hpp"

#include "runtime/message.hpp"
#include "runtime/types.hpp"

namespace lotest::detail {

void NonFinite::report(const Remark& name, bool has_columns) const {
  if (count == 0) return;
  refuse(name, " has ", count, " NaN or infinite value", count == 1 ? "" : "s",
         ", the first in row ", row, has_columns ? message(", column ", col) : "",
         " (counted from 0); drop or fill ", count == 1 ? "that row" : "those rows");
}

void check_view(const char* name, const void* data, Index rows, Index cols) {
  if (rows < 0 || cols < 0) refuse(name, " has a negative size");
  if (data == nullptr && rows > 0 && cols > 0) refuse(name, " has a size but a null pointer");
}

void check_finite(const Remark& name, VectorView values) {
  check_view(name.text.c_str(), values.data, values.size, 1);
  NonFinite bad;
  for (Index i = 0; i < values.size; ++i) bad.see(values[i], i, 0);
  bad.report(name, false);
}

void check_finite(const Remark& name, MatrixView values) {
  check_view(name.text.c_str(), values.data, values.rows, values.cols);
  NonFinite bad;
  for_each_entry(values, [&](double value, Index i, Index j) { bad.see(value, i, j); });
  bad.report(name, true);
}

void check_columns(const Indices& columns, Index coefficients) {
  for (const Index column : columns) {
    if (column >= 0 && column < coefficients) continue;
    refuse("columns: position ", column, " is out of range; the model has ", coefficients,
           " coefficients, counted from 0");
  }
}

void check_width(MatrixView R, Index coefficients) {
  if (R.cols == coefficients) return;
  refuse("R has ", R.cols, " columns but the model has ", coefficients,
         " coefficients, any factors' levels included; give R a column for each, or for all but "
         "the factors' levels");
}

void check_clusters(Clusters clusters, Index rows) {
  check_view("clusters", clusters.labels, clusters.size, 1);
  if (clusters.size == rows) return;
  refuse("clusters has ", clusters.size, " labels but y has ", rows, " rows; give one for each");
}

}  // namespace lotest::detail
