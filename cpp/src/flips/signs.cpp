#include "flips/signs.hpp"

#include "runtime/random.hpp"

namespace lotest::detail {

Signs::Signs(Index clusters, Index wanted, std::uint64_t seed)
    : clusters_(clusters),
      count_(clusters < 62 ? std::min(wanted, Index{1} << clusters) : wanted),
      seed_(seed) {}

std::vector<std::uint16_t> Signs::batch(Index index) const {
  if (!is_complete()) return sign_bits(clusters_, seed_, index);
  std::vector<std::uint16_t> signs(clusters_);
  for (Index flip = 0; flip < kBatch; ++flip) {
    const Index pattern = index * kBatch + flip;
    for (Index g = 0; g < clusters_; ++g) signs[g] |= (pattern >> g & 1) << flip;
  }
  return signs;
}

}  // namespace lotest::detail
