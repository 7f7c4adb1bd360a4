#pragma once

#include "linalg/union_find.hpp"
#include "runtime/parallel.hpp"

// How the levels of two factors meet in the rows.
namespace lotest::detail {

/// The connected sets of two factors, in which a row joins its two levels. They are numbered as
/// the second factor's levels meet them. The set that has rows without a level is -1.
struct ConnectedSets {
  ShortIndices of_first, of_second;  ///< for each level; -1 too if it has no rows
  Index count = 0;
};

/// `levels_of` gives a row's pair of levels.
template <class Levels>
ConnectedSets connected_sets(Index rows, Index first_levels, Index second_levels,
                             const Levels& levels_of) {
  const Index ground = first_levels + second_levels;
  UnionFind sets(ground + 1);
  std::vector<bool> has_rows(second_levels);
  std::pair<Index, Index> last(-1, -1);
  for (Index row = 0; row < rows; ++row) {
    const auto [first, second] = levels_of(row);
    if (std::exchange(last, {first, second}) == std::pair(first, second)) continue;
    sets.join(first < 0 ? ground : first, second < 0 ? ground : first_levels + second);
    if (second >= 0) has_rows[second] = true;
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

inline ConnectedSets connected_sets(const ShortIndices& first, Index first_levels,
                                    const ShortIndices& second, Index second_levels) {
  return connected_sets(length(first), first_levels, second_levels, [&](Index row) {
    return std::pair<Index, Index>(first[row], second[row]);
  });
}

/// Whether the rows of each level of `inner` meet several values of `outer`: for workers and firms,
/// who is a mover. Both are functions of the row, and a negative level is passed over.
template <class Inner, class Outer>
std::vector<bool> find_movers(Index rows, Index levels, const Inner& inner, const Outer& outer) {
  constexpr std::int32_t kUnseen = -2;
  ShortIndices home(levels, kUnseen);
  std::vector<bool> moves(levels);
  for (Index row = 0; row < rows; ++row) {
    const Index level = inner(row);
    if (level < 0) continue;
    if (home[level] == kUnseen) home[level] = outer(row);
    if (home[level] != outer(row)) moves[level] = true;
  }
  return moves;
}

inline std::vector<bool> find_movers(const ShortIndices& inner, Index levels,
                                     const ShortIndices& outer) {
  return find_movers(
      length(inner), levels, [&](Index row) { return inner[row]; },
      [&](Index row) { return outer[row]; });
}

/// Whether each level of `inner` lies within one of `outer`.
inline bool is_nested(const ShortIndices& inner, Index levels, const ShortIndices& outer) {
  const std::vector<bool> moves = find_movers(inner, levels, outer);
  return std::find(moves.begin(), moves.end(), true) == moves.end();
}

}  // namespace lotest::detail
