#include "projection/factors.hpp"

#include "linalg/union_find.hpp"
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
bool is_dummy(const Sparse& matrix, Index column, const Vector& root_weights) {
  Sparse::InnerIterator entry(matrix, column);
  const double scale = entry.value() / root_weights[entry.row()];
  while (entry && std::abs(entry.value() - scale * root_weights[entry.row()]) <=
                      1e-14 * std::abs(entry.value()))
    ++entry;
  return !entry;
}

/// Marks those of some dummies that are sums of a factor's.
void mark_refined(const Sparse& matrix, const Indices& factor, const Indices& dummies,
                  std::vector<bool>& is_redundant) {
  if (dummies.empty()) return;
  const ShortIndices codes = codes_of(matrix, factor);
  ShortIndices seen_in(factor.size(), -1);
  for (const Index j : dummies) {
    // The levels that it meets lie within it if they have no more rows between them than it has.
    Index room = is_redundant[j] ? -1 : matrix.col(j).nonZeros();
    for (Sparse::InnerIterator entry(matrix, j); entry && room >= 0; ++entry) {
      const Index level = codes[entry.row()];
      if (level < 0) {
        room = -1;
      } else if (std::exchange(seen_in[level], shortened(j)) != j) {
        room -= matrix.col(factor[level]).nonZeros();
      }
    }
    if (room == 0) is_redundant[j] = true;
  }
  Run::poll();
}

Indices without(const Indices& columns, const Indices& some) {
  Indices rest;
  std::set_difference(columns.begin(), columns.end(), some.begin(), some.end(),
                      std::back_inserter(rest));
  return rest;
}

template <class Condition>
Indices those_that(const Indices& columns, const Condition& holds) {
  Indices some;
  std::copy_if(columns.begin(), columns.end(), std::back_inserter(some), holds);
  return some;
}

/// Eliminating a level joins all its rows in pairs.
double pair_count(const Sparse& matrix, const Indices& factor) {
  double count = 0;
  for (const Index j : factor) count += square(real(matrix.col(j).nonZeros()));
  return count;
}

/// Each connected set that a factor forms with an earlier one costs it a dimension. Three factors
/// can lose more between them than any two do.
Index rank_bound(const Sparse& matrix, const std::vector<Indices>& factors) {
  Index rank = 0;
  for (Index k = 1; k < length(factors); ++k) {
    const ShortIndices codes = codes_of(matrix, factors[k]);
    Index lost = 0;
    for (Index i = 0; i < k; ++i) {
      lost = std::max(lost, connected_sets(codes_of(matrix, factors[i]), length(factors[i]), codes,
                                           length(factors[k]))
                                .count);
    }
    rank += length(factors[k]) - lost;
  }
  return rank;
}

}  // namespace

SparseLayout lay_out(const Sparse& matrix, const Vector& root_weights, Solver solver) {
  const Indices columns = those_that(index_range(0, matrix.cols()),
                                     [&](Index j) { return matrix.col(j).nonZeros() > 0; });
  std::vector<Indices> factors{disjoint_columns(matrix, columns)};
  Indices others = without(columns, factors[0]);
  const auto is_factor = [&](Index j) { return is_dummy(matrix, j, root_weights); };
  if (others.empty() || !std::all_of(factors[0].begin(), factors[0].end(), is_factor))
    return {factors[0], others, {}};

  std::vector<bool> is_redundant(matrix.cols());
  const auto is_needed = [&](Index j) { return !is_redundant[j]; };
  Indices levels;
  for (Indices dummies = those_that(others, is_factor);;) {
    mark_refined(matrix, factors.back(), dummies, is_redundant);
    if (std::none_of(dummies.begin(), dummies.end(), is_needed)) break;
    Indices next = disjoint_columns(matrix, dummies);
    if (next.empty() || (!levels.empty() && length(next) < kLargeFactor)) break;
    dummies = without(dummies, next);
    if (const Index count = std::count_if(next.begin(), next.end(), is_needed); count > 0) {
      levels.push_back(count);
      factors.push_back(std::move(next));
    }
  }
  others = those_that(others, is_needed);
  factors.resize(1 + graph_factor_count(matrix.rows(), length(others), levels, solver));
  if (length(factors) == 1) return {factors[0], others, {}};

  others = without(others, factors[1]);
  if (pair_count(matrix, factors[1]) < pair_count(matrix, factors[0]))
    std::swap(factors[0], factors[1]);
  SparseLayout layout{factors[0], {}, {}};
  for (Index k = 1; k < length(factors); ++k) {
    factors[k] = those_that(factors[k], is_needed);
    others = without(others, factors[k]);
    layout.others.insert(layout.others.end(), factors[k].begin(), factors[k].end());
    layout.graph_levels.push_back(length(factors[k]));
  }
  layout.others.insert(layout.others.end(), others.begin(), others.end());
  if (length(factors) > 2) layout.graph_rank = rank_bound(matrix, factors);
  return layout;
}

ShortIndices codes_of(const Sparse& matrix, const Indices& columns) {
  ShortIndices codes(matrix.rows(), -1);
  for (Index level = 0; level < length(columns); ++level) {
    for (Sparse::InnerIterator entry(matrix, columns[level]); entry; ++entry)
      codes[entry.row()] = shortened(level);
  }
  return codes;
}

ConnectedSets connected_sets(const ShortIndices& first, Index first_levels,
                             const ShortIndices& second, Index second_levels) {
  const Index ground = first_levels + second_levels;
  UnionFind sets(ground + 1);
  std::vector<bool> has_rows(second_levels);
  for (Index row = 0; row < length(first); ++row) {
    sets.join(first[row] < 0 ? ground : first[row],
              second[row] < 0 ? ground : first_levels + second[row]);
    if (second[row] >= 0) has_rows[second[row]] = true;
  }
  Run::poll();
  ConnectedSets found;
  ShortIndices number(ground + 1, -1);
  for (Index level = 0; level < second_levels; ++level) {
    const Index root = sets.root(first_levels + level);
    if (has_rows[level] && root != sets.root(ground) && number[root] < 0)
      number[root] = shortened(found.count++);
    found.of_second.push_back(number[root]);
  }
  for (Index level = 0; level < first_levels; ++level)
    found.of_first.push_back(number[sets.root(level)]);
  return found;
}

}  // namespace lotest::detail
