#pragma once

#include "flips/flip_job.hpp"

namespace lotest::detail {

/// How the flips' variance lies among the clusters. Cluster g carries k_g = sum_h K_gh^2.
struct Concentration {
  double effective_clusters = 0;  ///< (sum k)^2 / sum k^2
  Array shares;                   ///< k / sum k
};

/// From K, or where the form does not hold that, from its products with random signs.
Concentration concentration_of(const FlipJob& form, std::uint64_t seed);

}  // namespace lotest::detail
