#pragma once

#include <algorithm>
#include <utility>

#include "runtime/types.hpp"

namespace lotest::detail {

/// A sparse vector, as pairs of an index and a value.
using SparseVector = std::vector<std::pair<Index, double>>;

inline double dot_on_same_indices(const SparseVector& left, const SparseVector& right) {
  double sum = 0;
  for (std::size_t at = 0; at < left.size(); ++at) sum += left[at].second * right[at].second;
  return sum;
}

/// Adds up one sparse vector after another, in time that does not grow with their dimension.
class SparseSum {
 public:
  explicit SparseSum(Index dimension) : places_(dimension, -1) {}

  void add(Index index, double value) {
    std::int32_t& place = places_[index];
    if (place < 0) {
      place = shortened(length(entries_));
      entries_.emplace_back(index, value);
    } else {
      entries_[place].second += value;
    }
  }

  /// The sum, by increasing index. It is valid until the next call, and a new sum starts.
  const SparseVector& take() {
    for (const auto& entry : entries_) places_[entry.first] = -1;
    taken_.swap(entries_);
    entries_.clear();
    std::sort(taken_.begin(), taken_.end(),
              [](const auto& a, const auto& b) { return a.first < b.first; });
    return taken_;
  }

 private:
  ShortIndices places_;
  SparseVector entries_, taken_;
};

}  // namespace lotest::detail
