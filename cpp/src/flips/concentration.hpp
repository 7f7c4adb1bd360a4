#pragma once

#include "flips/flip_job.hpp"
#include "sample/partition.hpp"

namespace lotest::detail {

/// Sets the effective clusters, (sum k)^2 / sum k^2 with k_g = sum_h K_gh^2, and names the
/// heaviest. They come from K, or else from its products with random signs. `rows` were
/// partitioned.
void count_effective_clusters(FlipProblem& problem, const Partition& clusters,
                              const ShortIndices& rows, const Options& options);

}  // namespace lotest::detail
