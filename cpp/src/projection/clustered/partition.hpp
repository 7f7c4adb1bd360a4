#pragma once

#include "lotest/options.hpp"
#include "runtime/parallel.hpp"
#include "runtime/types.hpp"

namespace lotest::detail {

/// The rows of a design by cluster. Clusters are numbered as they first appear, so that the flips
/// do not depend on how they are labelled.
class Partition {
 public:
  /// Without labels, each row is a cluster. None of the caller's `rows` may lack its label.
  Partition(const Indices& rows, Clusters clusters);

  Index count() const { return length(starts_) - 1; }
  Index size() const { return length(rows_); }
  Index cluster_of(Index row) const { return cluster_of_[row]; }
  /// A cluster's places in the list of all rows, cluster by cluster.
  Range places(Index cluster) const { return {starts_[cluster], starts_[cluster + 1]}; }
  Index row_at(Index place) const { return rows_[place]; }

  /// Whether all the entries of a column lie in one cluster.
  bool contains(const Sparse& matrix, Index column) const;
  bool contains(const Matrix& matrix, Index column) const;

  /// Some dozens of runs of consecutive clusters, with about as many rows in each.
  Index run_count() const { return Range{0, size()}.piece_count(run_width()); }
  Range run(Index index) const;

 private:
  Index run_width() const { return std::max<Index>(size() / 64, 64); }

  ShortIndices cluster_of_;
  ShortIndices starts_;
  ShortIndices rows_;
};

}  // namespace lotest::detail
