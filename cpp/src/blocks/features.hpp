#pragma once

#include "blocks/inverses.hpp"
#include "plan/plan.hpp"
#include "sample/partition.hpp"
#include "span/nested.hpp"

namespace lotest::detail {

/// Whether no cluster reaches beyond one group.
bool lie_within(const Partition& clusters, const GroupTerm& groups);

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
  /// orthogonal to them, so they change nothing. The clusters must outlive it.
  Features(const Projection& null_maker, const Projection& tested,
           const Partition* clusters = nullptr);
  /// Those of B alone. Features that both models have are listed once.
  static Features of_tested(const Nested& nested, const Partition& clusters);

  const Inverses& inverses() const { return inverses_; }
  Index count() const { return inverses_.width(); }

  /// Sets `entries` to a row of F.
  void read_row(Index row, SparseVector& entries) const;
  /// Their mean number, from a sample of the rows.
  double row_entries() const;

  // The rest needs the clusters.
  const Partition& clusters() const { return *clusters_; }
  /// The features that most clusters touch, in increasing order.
  Indices common() const;
  /// Sets the counts of clusters and features in a shape.
  void describe(Shape& shape) const;
  /// Sets the size of its rows and its clusters, if the plan needs them.
  void describe_clusters(Shape& shape) const;

  /// With P the null model's projection, less the groups left out: tr(P_gg) for each cluster g.
  Array null_traces() const;
  /// After this call, the sum of x_g' P_gg x_g over the clusters. All take the direct solver.
  void prepare_null_forms();
  double null_form(const Eigen::Ref<const Vector>& x) const;

  // These call use(run, cluster, ...) in order within each of the runs, which go in parallel.
  void for_each_cluster(const std::function<void(Index, Index, const ClusterRows&)>& use) const;
  /// With F_g' x_g, which has an entry for each feature that the cluster touches.
  void for_each_sum(const Eigen::Ref<const Vector>& x,
                    const std::function<void(Index, Index, const SparseVector&)>& use) const;

 private:
  struct Source {
    std::shared_ptr<const Term> term;
    /// Its groups, if each lies within a cluster. Then F_g' x_g is the same for the columns as they
    /// were given, which are sparser, once x has lost its groups' means.
    const GroupTerm* nested_groups;
  };

  void append_row(Index source, Index row, bool as_given, SparseVector& entries) const;

  Index rows_;
  const Partition* clusters_;
  std::vector<Source> sources_;
  Inverses inverses_;
  ShortIndices kept_groups_;  // if some of the first term's are left out: each one's feature, or -1
};

}  // namespace lotest::detail
