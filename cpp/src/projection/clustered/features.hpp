#pragma once

#include "plan/plan.hpp"
#include "projection/clustered/inverses.hpp"
#include "projection/clustered/partition.hpp"
#include "projection/projection.hpp"

namespace lotest::detail {

/// A cluster's rows of F, on the features that it touches.
struct ClusterRows {
  struct Entry {
    std::int32_t row, place;  ///< among the cluster's rows, and in `features`
    double value;
  };
  ShortIndices features;  ///< in increasing order
  std::vector<Entry> entries;
};

/// The terms of M0 = I - F H F' and of B, with their features numbered in one list.
class Features {
 public:
  /// Leaves out null groups that lie within one cluster and are no part of B. All else is
  /// orthogonal to them, so they change nothing.
  Features(const Projection& null_maker, const Projection& tested,
           const Partition* clusters = nullptr);

  const Inverses& inverses() const { return inverses_; }
  Index count() const { return inverses_.width(); }

  /// Sets `entries` to a row of F, in increasing order.
  void read_row(Index row, Term::RowEntries& entries) const;
  /// Their mean number, from a sample of the rows.
  double row_entries() const;
  /// The features that most clusters touch, in increasing order.
  Indices common(const Partition& clusters) const;
  /// The sum of each cluster's leverages in the null model, apart from the groups left out.
  Array null_traces(const Partition& clusters) const;

  /// Sets the counts of clusters and features in a shape.
  void describe(const Partition& clusters, Shape& shape) const;
  /// Sets its clusters, if the plan needs them.
  void describe_clusters(const Partition& clusters, Shape& shape) const;

  /// Calls use(run, cluster, its rows): in order within each of the runs, which go in parallel.
  void for_each_cluster(const Partition& clusters,
                        const std::function<void(Index, Index, const ClusterRows&)>& use) const;

 private:
  Index rows_;
  std::vector<const Term*> terms_;
  Inverses inverses_;
  ShortIndices kept_groups_;  // if some of the first term's are left out: each one's feature, or -1
};

}  // namespace lotest::detail
