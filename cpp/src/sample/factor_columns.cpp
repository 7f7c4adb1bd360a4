#include "sample/factor_columns.hpp"

#include "runtime/parallel.hpp"

namespace lotest::detail {
namespace {

/// Marks the rows that a growing set of columns covers.
class Cover {
 public:
  explicit Cover(const Sparse& matrix) : matrix_(matrix), marks_(matrix.rows(), -1) {}

  bool take(Index column) {
    for (Sparse::InnerIterator entry(matrix_, column); entry; ++entry) {
      if (marks_[entry.row()] == mark_) return false;
    }
    for (Sparse::InnerIterator entry(matrix_, column); entry; ++entry) marks_[entry.row()] = mark_;
    return true;
  }

  void clear() { ++mark_; }

  /// Starts anew, and takes each of the candidates that still fits.
  Indices take_greedily(const Indices& candidates) {
    clear();
    Indices taken;
    for (const Index column : candidates) {
      if (take(column)) taken.push_back(column);
    }
    return taken;
  }

 private:
  const Sparse& matrix_;
  ShortIndices marks_;
  std::int32_t mark_ = 0;
};

/// A large set of nonzero columns among these that share no row, in increasing order.
Indices disjoint_columns(const Sparse& matrix, Indices candidates) {
  const auto is_empty = [&](Index j) { return !(matrix.col(j).norm() > 1e-6); };
  candidates.erase(std::remove_if(candidates.begin(), candidates.end(), is_empty),
                   candidates.end());

  // A factor's dummies usually stand together: start from the longest run that shares no row.
  Cover cover(matrix);
  Range longest;
  for (Range run; run.end < length(candidates);) {
    if (!cover.take(candidates[run.end++])) {
      cover.clear();
      run.begin = --run.end;
    }
    if (run.size() > longest.size()) longest = run;
  }
  if (longest.size() == length(candidates)) return candidates;
  std::rotate(candidates.begin(), candidates.begin() + longest.begin, candidates.end());
  Indices best = cover.take_greedily(candidates);

  // Where they are shuffled, the largest factor has the shortest columns.
  if (2 * best.size() <= candidates.size() || candidates.size() < 100'000) {
    std::stable_sort(candidates.begin(), candidates.end(), [&](Index a, Index b) {
      return matrix.col(a).nonZeros() < matrix.col(b).nonZeros();
    });
    Indices shortest_first = cover.take_greedily(candidates);
    if (shortest_first.size() > best.size()) best = std::move(shortest_first);
  }
  std::sort(best.begin(), best.end());
  return best;
}

/// Whether a column is the root weights times a constant, where it is not zero.
bool is_dummy(const Sparse& matrix, Index column, const RowScale& root_weights) {
  Sparse::InnerIterator entry(matrix, column);
  const double scale = entry.value() / root_weights[entry.row()];
  while (entry && std::abs(entry.value() - scale * root_weights[entry.row()]) <=
                      1e-14 * std::abs(entry.value()))
    ++entry;
  return !entry;
}

FactorColumns as_codes(const Sparse& matrix, const Indices& columns, const RowScale& root_weights,
                       bool are_dummies) {
  ShortIndices codes(matrix.rows(), -1);
  Array scales = Array::Ones(length(columns));
  Vector values = Vector::Zero(are_dummies ? 0 : matrix.rows());
  for (Index level = 0; level < length(columns); ++level) {
    Sparse::InnerIterator entry(matrix, columns[level]);
    if (are_dummies) scales[level] = entry.value() / root_weights[entry.row()];
    for (; entry; ++entry) {
      codes[entry.row()] = shortened(level);
      if (!are_dummies) values[entry.row()] = entry.value();
    }
  }
  return {std::move(codes), ShortIndices(columns.begin(), columns.end()), scales,
          are_dummies ? root_weights : RowScale(std::move(values)), !are_dummies};
}

}  // namespace

FactorColumns::FactorColumns(ShortIndices row_codes, const ShortIndices& level_columns,
                             const Array& level_scales, RowScale row_values, bool is_slope)
    : values(std::move(row_values)), has_slope(is_slope) {
  std::vector<bool> is_seen(level_columns.size());
  ShortIndices used;
  bool stand_together = true;
  std::int32_t last = -1;
  for (const std::int32_t code : row_codes) {
    if (code < 0) covers_all_rows = false;
    if (code < 0 || code == last) continue;
    if (is_seen[code]) {
      stand_together = false;
    } else {
      is_seen[code] = true;
      used.push_back(code);
    }
    last = code;
  }
  if (!stand_together) {
    used.clear();
    for (Index level = 0; level < length(is_seen); ++level) {
      if (is_seen[level]) used.push_back(shortened(level));
    }
  }
  scales = level_scales(used);
  columns.reserve(used.size());
  for (const Index level : used) columns.push_back(level_columns[level]);
  if (used.size() < level_columns.size() || !std::is_sorted(used.begin(), used.end())) {
    const ShortIndices number = positions_of(used, length(level_columns));
    for (std::int32_t& code : row_codes) code = code < 0 ? -1 : number[code];
  }
  codes = std::make_shared<const ShortIndices>(std::move(row_codes));
  Run::poll();
}

ShortIndices FactorColumns::sizes() const {
  ShortIndices counts(columns.size());
  for (const std::int32_t code : *codes) {
    if (code >= 0) ++counts[code];
  }
  return counts;
}

Array FactorColumns::sums_of_squares() const {
  if (values.is_one())
    return Eigen::Map<const Eigen::ArrayXi>(sizes().data(), levels()).cast<double>();
  Array sums = Array::Zero(levels());
  for (Index row = 0; row < length(*codes); ++row) {
    if (const Index level = (*codes)[row]; level >= 0) sums[level] += square(values[row]);
  }
  return sums;
}

std::optional<ShortIndices> pair_levels(const FactorColumns& intercepts,
                                        const FactorColumns& slopes) {
  if (intercepts.has_slope || intercepts.levels() + 1 < slopes.levels()) return {};
  ShortIndices slope_of(intercepts.levels() + 1, -1);
  std::vector<bool> is_paired(slopes.levels());
  for (Index row = 0; row < length(*slopes.codes); ++row) {
    const std::int32_t level = (*slopes.codes)[row];
    std::int32_t& paired = slope_of[(*intercepts.codes)[row] + 1];
    if (level < 0 || paired == level) continue;
    if (paired >= 0 || is_paired[level]) return {};
    paired = level;
    is_paired[level] = true;
  }
  return slope_of;
}

std::vector<FactorColumns> extract_factors(Sparse& matrix, const RowScale& root_weights,
                                           Index most_levels) {
  // Codes take memory for every row, which a few short columns do not repay.
  constexpr Index kFewLevels = 20;
  constexpr Index kMaxFactors = 8;
  Indices candidates;
  for (Index j = 0; j < matrix.cols(); ++j) {
    if (matrix.col(j).nonZeros() > 0) candidates.push_back(j);
  }
  std::vector<bool> are_dummies(matrix.cols());
  std::vector<bool> is_taken(matrix.cols());
  for (const Index j : candidates) are_dummies[j] = is_dummy(matrix, j, root_weights);
  std::vector<FactorColumns> factors;
  for (Index round = 0; round < kMaxFactors && !candidates.empty(); ++round) {
    const Indices set = disjoint_columns(matrix, candidates);
    Index entries = 0;
    for (const Index j : set) entries += matrix.col(j).nonZeros();
    const bool is_factor =
        std::all_of(set.begin(), set.end(), [&](Index j) { return are_dummies[j]; });
    if ((round == 0 && length(set) > most_levels) ||
        (is_factor && (length(set) >= kFewLevels || 2 * entries >= matrix.rows()))) {
      factors.push_back(as_codes(matrix, set, root_weights, is_factor));
      for (const Index j : set) is_taken[j] = true;
    } else if (is_factor) {
      break;
    }
    const auto is_done = [&](Index j) { return is_taken[j] || !are_dummies[j]; };
    candidates.erase(std::remove_if(candidates.begin(), candidates.end(), is_done),
                     candidates.end());
  }
  if (factors.empty()) return factors;
  matrix.prune([&](Index /*row*/, Index column, double /*value*/) { return !is_taken[column]; });
  matrix.data().squeeze();
  return factors;
}

}  // namespace lotest::detail
