#include "projection/two_factors/coded_data.hpp"

#include "projection/checks.hpp"
#include "runtime/memory.hpp"

namespace lotest::detail {

CodedData::CodedData(const Data& data)
    : y(Vector::NullaryExpr(data.y.size, [&](Index row) { return data.y[row]; })),
      X(large_matrix(data.y.size, data.X.cols)) {
  for_each_entry(data.X, [&](double value, Index row, Index column) { X(row, column) = value; });
  for (const Factor& factor : data.factors) {
    factors.push_back({ShortIndices(factor.size), factor.levels, factor.is_absorbed});
    std::transform(factor.codes, factor.codes + factor.size, factors.back().codes.begin(),
                   shortened);
  }
}

Index CodedData::first_column(Index factor) const {
  Index column = X.cols();
  for (Index before = 0; before < factor; ++before) column += factors[before].levels;
  return column;
}

void CodedData::with_data(const std::function<void(const Data&)>& use) const {
  Data data(y, X);
  std::vector<Indices> codes(factors.size());
  for (Index at = 0; at < length(factors); ++at) {
    codes[at].assign(factors[at].codes.begin(), factors[at].codes.end());
    data.factors.emplace_back(codes[at], factors[at].levels).is_absorbed = factors[at].is_absorbed;
  }
  use(data);
}

}  // namespace lotest::detail
