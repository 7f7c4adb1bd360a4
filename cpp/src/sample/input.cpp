#include "sample/input.hpp"

#include "sample/checks.hpp"

namespace lotest::detail {
namespace {

constexpr Index kMaxCount = 2'000'000'000;  // indices have 32 bits

void check_rows(const char* name, Index rows, Index wanted) {
  if (rows == wanted) return;
  refuse(name, " has ", rows, " rows but y has ", wanted, "; they must agree");
}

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
  bad.report(named::regressors(), true);
}

void check_weights(VectorView weights, Index rows) {
  if (weights.size == 0 && weights.data == nullptr) return;
  check_rows("weights", weights.size, rows);
  check_finite(remark("weights"), weights);
  for (Index i = 0; i < rows; ++i) {
    if (weights[i] >= 0) continue;
    refuse("weights has a negative value, ", weights[i], " in row ", i,
           " (counted from 0); analytic weights are inverse variances, zero or more");
  }
}

}  // namespace

Input::Input(const Data& data, Index row_count)
    : rows(row_count), weights(data.weights), sparse(data.sparse) {
  if (rows == 0) refuse(named::outcome(), " is empty: there are no rows to test on");
  const MatrixView X = data.X;
  if (X.cols != 0) check_rows("X", X.rows, rows);
  check_view("X", X.data, X.rows, X.cols);
  for (Index j = 0; j < X.cols; ++j)
    columns.emplace_back(X.data + j * X.col_stride, rows, X.row_stride);
  for (const Slopes& set : data.slopes) add_slopes(set);
  for (const lotest::Factor& factor : data.factors)
    add_factor(factor.codes, factor.size, factor.levels, factor.is_absorbed);
}

void Input::add_slopes(const Slopes& given) {
  const auto& [groups, variable] = given;
  const std::string name = message("slopes[", slopes.size(), "]");
  check_rows((name + ".variable").c_str(), variable.size, rows);
  check_finite(remark(name, ".variable"), variable);
  ShortIndices codes = checked_codes(name + ".groups", groups.codes, groups.size, groups.levels);
  slope_groups.push_back(codes);
  for (Index row = 0; row < rows; ++row) {
    if (variable[row] == 0) codes[row] = -1;
  }
  slopes.push_back({std::move(codes), groups.levels, false, variable});
}

void Input::check_sizes(const std::string& name, const void* codes, Index size,
                        Index levels) const {
  check_view(name.c_str(), codes, size, 1);
  check_rows(name.c_str(), size, rows);
  if (levels < 0 || levels > kMaxCount)
    refuse(name, " has ", levels, " levels; number the ids that occur from 0");
}

void Input::check() const {
  for (const VectorView& column : columns) check_rows("X", column.size, rows);
  NonFinite bad;
  for_each_tile(rows, 0, length(columns), [&](Index j, Index begin, Index end) {
    for (Index i = begin; i < end; ++i) bad.see(columns[j][i], i, j);
  });
  bad.report(named::regressors(), true);
  check_sparse(sparse, rows);
  const Index entries = (sparse.cols == 0 ? 0 : sparse.starts[sparse.cols]) +
                        rows * (length(factors) + length(slopes));
  if (std::max({rows, entries, width()}) > kMaxCount) {
    refuse(named::regressors(), " has over two billion rows, columns or sparse entries, which is ",
           "the limit; use a subsample");
  }
  check_weights(weights, rows);
}

Index Input::first_slope(Index set) const {
  Index column = length(columns) + sparse.cols;
  for (Index before = 0; before < set; ++before) column += slopes[before].levels;
  return column;
}

Index Input::first_column(Index factor) const {
  Index column = first_slope(length(slopes));
  for (Index before = 0; before < factor; ++before) column += factors[before].levels;
  return column;
}

}  // namespace lotest::detail
