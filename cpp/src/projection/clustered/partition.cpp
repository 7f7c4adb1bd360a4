#include "projection/clustered/partition.hpp"

#include <unordered_map>

namespace lotest::detail {

namespace {

template <class Numbers>
Index number_clusters(const Indices& rows, Clusters clusters, Numbers&& numbers,
                      ShortIndices& cluster_of) {
  std::int32_t count = 0;
  for (Index at = 0; at < length(rows); ++at) {
    std::int32_t& number = numbers[clusters.labels[rows[at]]];
    if (number == 0) number = ++count;
    cluster_of[at] = number - 1;
  }
  return count;
}

}  // namespace

Partition::Partition(const Indices& rows, Clusters clusters)
    : cluster_of_(rows.size()), rows_(rows.size()) {
  Index count = size();
  if (clusters.size == 0) {
    std::iota(cluster_of_.begin(), cluster_of_.end(), 0);
  } else if (const Index max_label =
                 *std::max_element(clusters.labels, clusters.labels + clusters.size);
             max_label < 2 * clusters.size) {
    count = number_clusters(rows, clusters, ShortIndices(max_label + 1), cluster_of_);
  } else {
    count = number_clusters(rows, clusters, std::unordered_map<Index, std::int32_t>(), cluster_of_);
  }
  starts_.assign(count + 1, 0);
  for (const Index cluster : cluster_of_) ++starts_[cluster + 1];
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  ShortIndices next = starts_;
  for (Index row = 0; row < size(); ++row) rows_[next[cluster_of_[row]]++] = shortened(row);
}

bool Partition::contains(const Sparse& matrix, Index column) const {
  Sparse::InnerIterator entry(matrix, column);
  const Index home = entry ? cluster_of(entry.row()) : 0;
  while (entry && cluster_of(entry.row()) == home) ++entry;
  return !entry;
}

bool Partition::contains(const Matrix& matrix, Index column) const {
  Index home = -1;
  for (Index row = 0; row < size(); ++row) {
    if (matrix(row, column) == 0) continue;
    if (home >= 0 && cluster_of(row) != home) return false;
    home = cluster_of(row);
  }
  return true;
}

Range Partition::run(Index index) const {
  const auto first_from = [&](Index place) {
    return std::lower_bound(starts_.begin(), starts_.end(), place) - starts_.begin();
  };
  const Range some = Range{0, size()}.piece(index, run_width());
  return {first_from(some.begin), first_from(some.end)};
}

}  // namespace lotest::detail
