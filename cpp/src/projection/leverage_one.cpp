#include "projection/leverage_one.hpp"

#include "linalg/bridges.hpp"
#include "projection/regressors.hpp"
#include "runtime/random.hpp"

namespace lotest::detail {

namespace {

constexpr double kLeverageOne = 1e-8;  // M_ii below this

Indices without_singletons(const Data& data, Indices rows) {
  // This only saves factorising twice, so a long chain of singletons need not be followed.
  for (int pass = 0; pass < 8; ++pass) {
    constexpr Index kNone = -1;
    constexpr Index kSeveral = -2;
    ShortIndices position = positions_of(rows, data.y.size);
    Indices only_row(data.first_column(data.factors.size()), kNone);
    const auto see = [&](Index row, Index j, double value) {
      if (value != 0 && position[row] >= 0) only_row[j] = only_row[j] == kNone ? row : kSeveral;
    };
    for (Index j = 0; j < data.X.cols; ++j) {
      for (Index i = 0; i < data.X.rows && only_row[j] != kSeveral; ++i) see(i, j, data.X(i, j));
    }
    for_each_nonzero(data, see);
    for (const Index row : only_row) {
      if (row >= 0) position[row] = -1;
    }
    const auto end =
        std::remove_if(rows.begin(), rows.end(), [&](Index row) { return position[row] < 0; });
    if (end == rows.end()) break;
    rows.erase(end, rows.end());
  }
  return rows;
}

/// A row joins its levels of two factors, and reference levels are one further vertex.
Indices without_bridges(const Factor& first, const Factor& second, Indices rows) {
  const Index reference = first.levels + second.levels;
  const auto ends = [&](Index at) {
    const Index a = first.codes[rows[at]];
    const Index b = second.codes[rows[at]];
    return std::pair(a < 0 ? reference : a, b < 0 ? reference : first.levels + b);
  };
  for (const Index at : find_bridges(reference + 1, length(rows), ends)) rows[at] = -1;
  rows.erase(std::remove(rows.begin(), rows.end(), -1), rows.end());
  return rows;
}

/// For a random z, (Mz)_i^2 has mean M_ii. Three probes tell nearly every row's side of the
/// threshold beyond doubt, and the few that they leave open are computed.
Array probe_diagonal(const Projection& residual_maker) {
  constexpr Index kProbes = 3;
  const Index n = residual_maker.size();
  Random random(0, 1);
  Array diagonal = residual_maker
                       .applied_to(Matrix::NullaryExpr(
                           n, kProbes, [&] { return std::sqrt(12.0) * (random.uniform() - 0.5); }))
                       .rowwise()
                       .squaredNorm() /
                   kProbes;
  Indices open;
  for (Index row = 0; row < n; ++row) {
    if (diagonal[row] > 1e-6 * kLeverageOne && diagonal[row] < 10 * kLeverageOne)
      open.push_back(row);
  }
  const Range all{0, length(open)};
  for (Index piece = 0; piece < all.piece_count(kProbes); ++piece) {
    const Range some = all.piece(piece, kProbes);
    Matrix units = Matrix::Zero(n, some.size());
    for (Index at = 0; at < some.size(); ++at) units(open[some.begin + at], at) = 1;
    units = residual_maker.applied_to(std::move(units));
    for (Index at = 0; at < some.size(); ++at)
      diagonal[open[some.begin + at]] = units.col(at).squaredNorm();
  }
  return diagonal;
}

}  // namespace

Indices without_evident_leverage_one(const Data& data, Indices rows) {
  if (data.factors.size() >= 2) {
    std::vector<Factor> factors = data.factors;
    std::stable_sort(factors.begin(), factors.end(),
                     [](const Factor& a, const Factor& b) { return a.levels > b.levels; });
    rows = without_bridges(factors[0], factors[1], std::move(rows));
  }
  return without_singletons(data, std::move(rows));
}

Indices rows_below_leverage_one(const Projection& residual_maker, Solver solver) {
  const Array diagonal =
      solver == Solver::kDirect ? residual_maker.diagonal() : probe_diagonal(residual_maker);
  Indices kept;
  kept.reserve(diagonal.size());
  for (Index at = 0; at < diagonal.size(); ++at) {
    if (diagonal[at] >= kLeverageOne) kept.push_back(at);
  }
  return kept;
}

}  // namespace lotest::detail
