#pragma once

#include "sample/input.hpp"

namespace lotest::detail {

/// Finds rows that have a leverage of one by their codes and zeros alone, before any factorisation.
class Pruning {
 public:
  /// Starts from the rows with a positive weight.
  explicit Pruning(const Input& input);

  /// Drops rows that are alone in a level of an absorbed factor, until there are none.
  void drop_singletons() { drop_lone_rows(true); }
  /// Drops the bridges in the graph of the two largest factors, and rows alone in any column.
  void drop_evident_leverage_one();

  /// In increasing order.
  ShortIndices kept() const;
  /// In the order in which they went.
  const ShortIndices& dropped() const { return dropped_; }

 private:
  /// A level's rows: their number, and the exclusive or of their positions, which names the last.
  struct Tally {
    std::int32_t count = 0, rows = 0;
  };

  /// The factors, and then the sets of slopes.
  const Input::Factor& coded(Index at) const {
    const Index count = length(input_.factors);
    return at < count ? input_.factors[at] : input_.slopes[at - count];
  }
  void drop(Index row);
  void drop_lone_rows(bool absorbed_only);
  void drop_bridges(const Input::Factor& first, const Input::Factor& second);
  bool drop_lone_entries();

  const Input& input_;
  std::vector<char> is_kept_;
  ShortIndices dropped_;
  std::vector<std::vector<Tally>> tallies_;  // for each of those
};

}  // namespace lotest::detail
