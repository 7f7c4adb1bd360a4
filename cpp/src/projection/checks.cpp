#include "projection/checks.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/message.hpp"
#include "runtime/types.hpp"

namespace lotest::detail {
namespace {

void check_rows(const char* name, Index rows, Index wanted) {
  if (rows == wanted) return;
  refuse(name, " has ", rows, " rows but y has ", wanted, "; they must agree");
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

  void report(const char* name, bool has_columns) const {
    if (count == 0) return;
    refuse(name, " has ", count, " NaN or infinite value", count == 1 ? "" : "s",
           ", the first in row ", row, has_columns ? message(", column ", col) : "",
           " (counted from 0); drop or fill ", count == 1 ? "that row" : "those rows");
  }
};

void check_sparse(const SparseView& sparse, Index rows) {
  check_view("sparse X", sparse.starts, sparse.cols, 1);
  if (sparse.cols == 0) return;
  check_rows("sparse X", sparse.rows, rows);
  if (sparse.starts[0] != 0 || !std::is_sorted(sparse.starts, sparse.starts + sparse.cols + 1)) {
    refuse("sparse X: the column starts must begin at 0 and never decrease");
  }
  check_view("sparse X", sparse.row_indices, sparse.starts[sparse.cols], 1);
  check_view("sparse X", sparse.values, sparse.starts[sparse.cols], 1);
  NonFinite bad;
  for (Index j = 0; j < sparse.cols; ++j) {
    Index previous = -1;
    for (Index at = sparse.starts[j]; at < sparse.starts[j + 1]; ++at) {
      const Index row = sparse.row_indices[at];
      if (row <= previous || row >= rows) {
        refuse("sparse X: the row indices of column ", j, " must increase within [0, ", rows, ")");
      }
      bad.see(sparse.values[at], row, j);
      previous = row;
    }
  }
  bad.report("X", true);
}

void check_factor(const Factor& factor, Index position, Index rows) {
  const std::string name = message("factor ", position);
  check_view(name.c_str(), factor.codes, factor.size, 1);
  check_rows(name.c_str(), factor.size, rows);
  if (factor.levels < 0 || factor.levels > 2'000'000'000)
    refuse(name, " has ", factor.levels, " levels; number the ids that occur from 0");
  for (Index i = 0; i < rows; ++i) {
    if (factor.codes[i] >= -1 && factor.codes[i] < factor.levels) continue;
    refuse(name, " with ", factor.levels, " levels has code ", factor.codes[i], " in row ", i,
           "; number its levels from 0");
  }
}

}  // namespace

void check_view(const char* name, const void* data, Index rows, Index cols) {
  if (rows < 0 || cols < 0) refuse(name, " has a negative size");
  if (data == nullptr && rows > 0 && cols > 0) refuse(name, " has a size but a null pointer");
}

void check_finite(const char* name, VectorView values) {
  check_view(name, values.data, values.size, 1);
  NonFinite bad;
  for (Index i = 0; i < values.size; ++i) bad.see(values[i], i, 0);
  bad.report(name, false);
}

void check_finite(const char* name, MatrixView values) {
  check_view(name, values.data, values.rows, values.cols);
  NonFinite bad;
  for_each_entry(values, [&](double value, Index i, Index j) {
    if (!std::isfinite(value)) bad.see(value, i, j);
  });
  bad.report(name, true);
}

void check_width(MatrixView R, Index coefficients) {
  if (R.cols == coefficients) return;
  refuse("R has ", R.cols, " columns but the model has ", coefficients,
         " coefficients, any factors' levels included; give R a column for each");
}

void check_clusters(Clusters clusters, Index rows) {
  check_view("clusters", clusters.labels, clusters.size, 1);
  if (clusters.size == rows) return;
  refuse("clusters has ", clusters.size, " labels but y has ", rows, " rows; give one for each");
}

void check_data(const Data& data) {
  const Index rows = data.y.size;
  check_finite("y", data.y);
  if (rows == 0) refuse(named::outcome(), " is empty: there are no rows to test on");
  if (data.X.cols != 0) check_rows("X", data.X.rows, rows);
  check_finite("X", data.X);
  check_sparse(data.sparse, rows);
  for (Index at = 0; at < length(data.factors); ++at) check_factor(data.factors[at], at, rows);
  const Index entries = (data.sparse.cols == 0 ? 0 : data.sparse.starts[data.sparse.cols]) +
                        rows * length(data.factors);
  if (std::max({rows, entries, data.first_column(data.factors.size())}) > 2'000'000'000) {
    refuse(named::regressors(),
           " has over two billion rows, columns or sparse entries, which is the limit; use a "
           "subsample");
  }
  if (data.first_column(data.factors.size()) == 0)
    refuse(named::regressors(), " has no columns: nothing to test");
  if (data.weights.size == 0 && data.weights.data == nullptr) return;
  check_rows("weights", data.weights.size, rows);
  check_finite("weights", data.weights);
  for (Index i = 0; i < rows; ++i) {
    if (data.weights[i] >= 0) continue;
    refuse("weights has a negative value, ", data.weights[i], " in row ", i,
           " (counted from 0); analytic weights are inverse variances, zero or more");
  }
}

}  // namespace lotest::detail
