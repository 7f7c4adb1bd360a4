#include "sample/pruning.hpp"

#include "linalg/bridges.hpp"
#include "sample/connected_sets.hpp"

namespace lotest::detail {

Pruning::Pruning(const Input& input)
    : input_(input), is_kept_(input.rows, 1), tallies_(input.factors.size() + input.slopes.size()) {
  for (Index row = 0; row < input.weights.size; ++row)
    is_kept_[row] = input.weights[row] > 0 ? 1 : 0;
  parallel_for(length(tallies_), [&](Index at) {
    const ShortIndices& codes = coded(at).codes;
    std::vector<Tally> tallies(coded(at).levels);
    for (Index row = 0; row < input.rows; ++row) {
      if (codes[row] < 0 || is_kept_[row] == 0) continue;
      ++tallies[codes[row]].count;
      tallies[codes[row]].rows ^= shortened(row);
    }
    tallies_[at] = std::move(tallies);
  });
}

void Pruning::drop(Index row) {
  if (std::exchange(is_kept_[row], 0) == 0) return;
  dropped_.push_back(shortened(row));
  for (Index at = 0; at < length(tallies_); ++at) {
    const Index level = coded(at).codes[row];
    if (level < 0) continue;
    --tallies_[at][level].count;
    tallies_[at][level].rows ^= shortened(row);
  }
}

// A row that goes can leave another alone in one of its levels, so each is followed up.
void Pruning::drop_lone_rows(bool absorbed_only) {
  const auto drop_if_alone = [&](Index at, Index level) {
    if (level >= 0 && tallies_[at][level].count == 1 && (!absorbed_only || coded(at).is_absorbed))
      drop(tallies_[at][level].rows);
  };
  Index next = length(dropped_);
  for (Index at = 0; at < length(tallies_); ++at) {
    for (Index level = 0; level < length(tallies_[at]); ++level) drop_if_alone(at, level);
  }
  for (; next < length(dropped_); ++next) {
    for (Index at = 0; at < length(tallies_); ++at)
      drop_if_alone(at, coded(at).codes[dropped_[next]]);
  }
  Run::poll();
}

// A row joins its levels of the two factors, and reference levels are one further vertex. A stayer
// hangs on one vertex, and so closes no cycle for anyone else.
void Pruning::drop_bridges(const Input::Factor& first, const Input::Factor& second) {
  const std::vector<bool> moves = find_movers(
      input_.rows, first.levels,
      [&](Index row) { return is_kept_[row] != 0 ? first.codes[row] : -1; },
      [&](Index row) { return second.codes[row]; });
  ShortIndices rows;
  rows.reserve(input_.rows);
  const auto repeats = [&](Index row, Index back) {
    const Index other = length(rows) < back ? -1 : rows[length(rows) - back];
    return other >= 0 && first.codes[other] == first.codes[row] &&
           second.codes[other] == second.codes[row];
  };
  for (Index row = 0; row < input_.rows; ++row) {
    if (is_kept_[row] == 0 || (first.codes[row] >= 0 && !moves[first.codes[row]])) continue;
    // Two rows of a match are a cycle already.
    if (!repeats(row, 1) || !repeats(row, 2)) rows.push_back(shortened(row));
  }
  const Index reference = first.levels + second.levels;
  const auto ends = [&](Index at) {
    const Index a = first.codes[rows[at]];
    const Index b = second.codes[rows[at]];
    return std::pair(a < 0 ? reference : a, b < 0 ? reference : first.levels + b);
  };
  for (const Index at : find_bridges(reference + 1, length(rows), ends)) drop(rows[at]);
}

bool Pruning::drop_lone_entries() {
  const std::size_t before = dropped_.size();
  const auto drop_if_alone = [&](Index count, const auto& row_of, const auto& value_of) {
    Index only = -1;
    for (Index at = 0; at < count; ++at) {
      if (value_of(at) != 0 && is_kept_[row_of(at)] != 0 && std::exchange(only, row_of(at)) >= 0)
        return;
    }
    if (only >= 0) drop(only);
  };
  for (const VectorView& column : input_.columns)
    drop_if_alone(input_.rows, [](Index at) { return at; }, [&](Index at) { return column[at]; });
  const SparseView& sparse = input_.sparse;
  for (Index j = 0; j < sparse.cols; ++j) {
    const Index first = sparse.starts[j];
    drop_if_alone(
        sparse.starts[j + 1] - first, [&](Index at) { return sparse.row_indices[first + at]; },
        [&](Index at) { return sparse.values[first + at]; });
  }
  return dropped_.size() > before;
}

void Pruning::drop_evident_leverage_one() {
  const std::vector<Input::Factor>& factors = input_.factors;
  Indices order = index_range(0, length(factors));
  std::stable_sort(order.begin(), order.end(),
                   [&](Index a, Index b) { return factors[a].levels > factors[b].levels; });
  if (length(order) >= 2) drop_bridges(factors[order[0]], factors[order[1]]);
  // This only saves factorising twice, so a long chain of lone entries need not be followed.
  for (int pass = 0; pass < 8; ++pass) {
    drop_lone_rows(false);
    if (!drop_lone_entries()) break;
  }
}

ShortIndices Pruning::kept() const {
  ShortIndices rows;
  rows.reserve(input_.rows - length(dropped_));
  for (Index row = 0; row < input_.rows; ++row) {
    if (is_kept_[row] != 0) rows.push_back(shortened(row));
  }
  return rows;
}

}  // namespace lotest::detail
