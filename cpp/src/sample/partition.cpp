#include "sample/partition.hpp"

#include <unordered_map>

namespace lotest::detail {

namespace {

template <class Numbers>
Index number_clusters(const ShortIndices& rows, Clusters clusters, Numbers&& numbers,
                      ShortIndices& codes) {
  std::int32_t count = 0;
  for (Index at = 0; at < length(rows); ++at) {
    std::int32_t& number = numbers[clusters.labels[rows[at]]];
    if (number == 0) number = ++count;
    codes[at] = number - 1;
  }
  return count;
}

}  // namespace

Partition::Partition(Codes codes, Index parts) : codes_(std::move(codes)) { sort_rows(parts); }

Partition::Partition(const ShortIndices& rows, Clusters clusters,
                     const std::vector<FactorColumns>& factors) {
  ShortIndices codes(rows.size());
  Index parts = length(rows);
  if (clusters.size == 0) {
    std::iota(codes.begin(), codes.end(), 0);
  } else if (const Index max_label =
                 *std::max_element(clusters.labels, clusters.labels + clusters.size);
             max_label < 2 * clusters.size) {
    parts = number_clusters(rows, clusters, ShortIndices(max_label + 1), codes);
  } else {
    parts = number_clusters(rows, clusters, std::unordered_map<Index, std::int32_t>(), codes);
  }
  codes_ = std::make_shared<const ShortIndices>(std::move(codes));
  for (const FactorColumns& factor : factors) {
    if (*factor.codes == *codes_) codes_ = factor.codes;
  }
  sort_rows(parts);
}

void Partition::sort_rows(Index parts) {
  const ShortIndices& all = codes();
  starts_.assign(parts + 1, 0);
  for (const Index part : all) ++starts_[part + 1];
  const bool is_whole = std::exchange(starts_[0], 0) == 0;
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  if (is_whole && std::is_sorted(all.begin(), all.end())) return;
  rows_.resize(size());
  ShortIndices next = starts_;
  for (Index row = 0; row < length(all); ++row) {
    if (all[row] >= 0) rows_[next[all[row]]++] = shortened(row);
  }
}

Range Partition::run(Index index) const {
  const auto first_from = [&](Index place) {
    return std::lower_bound(starts_.begin(), starts_.end(), place) - starts_.begin();
  };
  const Range some = Range{0, size()}.piece(index, run_width());
  return {first_from(some.begin), first_from(some.end)};
}

}  // namespace lotest::detail
