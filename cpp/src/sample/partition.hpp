#pragma once

#include "lotest/options.hpp"
#include "runtime/parallel.hpp"
#include "sample/factor_columns.hpp"

namespace lotest::detail {

/// The rows of a sample, grouped by a code. Workers and clusters are both partitions.
class Partition {
 public:
  /// A row with the code -1 is in no part.
  Partition(Codes codes, Index parts);
  /// Clusters, numbered as they first appear, so that the flips do not depend on their labels.
  /// Without labels, each row is a cluster. None of the caller's `rows` may lack its label.
  /// Clusters that are one of the `factors` share its codes, which saves their memory.
  Partition(const ShortIndices& rows, Clusters clusters,
            const std::vector<FactorColumns>& factors = {});

  Index count() const { return length(starts_) - 1; }
  Index size() const { return starts_.back(); }
  const ShortIndices& codes() const { return *codes_; }
  Index part_of(Index row) const { return (*codes_)[row]; }
  /// A part's places in the list of all rows, part by part.
  Range places(Index part) const { return {starts_[part], starts_[part + 1]}; }
  Index row_at(Index place) const { return rows_.empty() ? place : rows_[place]; }

  /// Some dozens of runs of consecutive parts, with about as many rows in each.
  Index run_count() const { return Range{0, size()}.piece_count(run_width()); }
  Range run(Index index) const;

 private:
  void sort_rows(Index parts);
  Index run_width() const { return std::max<Index>(size() / 64, 64); }

  Codes codes_;
  ShortIndices starts_;
  ShortIndices rows_;  // empty if they are in order already
};

}  // namespace lotest::detail
