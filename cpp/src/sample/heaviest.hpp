#pragma once

#include "lotest/errors.hpp"
#include "sample/partition.hpp"

namespace lotest::detail {

/// Up to `most` clusters with the largest shares, by the caller's labels: "cluster 7 (41%), ...".
/// Without labels they are single rows. `rows` are those that were partitioned.
Remark name_heaviest(const Array& shares, const Partition& clusters, const ShortIndices& rows,
                     Clusters labels, Index most = 3);

}  // namespace lotest::detail
