#pragma once

#include "runtime/types.hpp"

namespace lotest::detail {

class UnionFind {
 public:
  explicit UnionFind(Index size) : parent_(size) { std::iota(parent_.begin(), parent_.end(), 0); }

  Index root(Index member) {
    while (parent_[member] != member) member = parent_[member] = parent_[parent_[member]];
    return member;
  }
  /// Whether the two were apart.
  bool join(Index a, Index b) {
    const auto [low, high] = std::minmax({root(a), root(b)});
    parent_[low] = shortened(high);
    return low != high;
  }

 private:
  ShortIndices parent_;
};

}  // namespace lotest::detail
