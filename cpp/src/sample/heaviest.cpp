#include "sample/heaviest.hpp"

#include "runtime/message.hpp"

namespace lotest::detail {

Remark name_heaviest(const Array& shares, const Partition& clusters, const ShortIndices& rows,
                     Clusters labels, Index most) {
  Indices order = index_range(0, shares.size());
  const Index count = std::min(most, shares.size());
  // Rounded, so that rounding error does not choose among equal shares.
  const auto key = [&](Index g) { return std::pair(-std::round(1e6 * shares[g]), g); };
  std::partial_sort(order.begin(), order.begin() + count, order.end(),
                    [&](Index g, Index h) { return key(g) < key(h); });
  Remark text;
  for (Index at = 0; at < count && (at == 0 || shares[order[at]] >= 0.005); ++at) {
    const Index row = rows[clusters.row_at(clusters.places(order[at]).begin)];
    text = remark(text, at == 0 ? "" : ", ",
                  labels.size == 0 ? named::row(row) : named::cluster(labels.labels[row]), " (",
                  std::round(100 * shares[order[at]]), "%)");
  }
  return text;
}

}  // namespace lotest::detail
