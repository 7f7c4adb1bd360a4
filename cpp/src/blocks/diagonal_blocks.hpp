#pragma once

#include <limits>

#include "blocks/reduced.hpp"

namespace lotest::detail {

enum class Side {
  kNull,   ///< M0
  kTested  ///< B
};

/// Random signs, in batches from consecutive streams.
struct Probes {
  Index count = 0;
  std::uint64_t seed = 0;
  std::uint64_t stream = 0;
  /// The largest block that they can tell. A larger block of M0 is solved for.
  Index max_size = std::numeric_limits<Index>::max();

  Index batches() const { return (count + simd::kBundleWidth - 1) / simd::kBundleWidth; }
  std::vector<std::uint16_t> batch(Index index, Index size) const;
};

/// Calls prepare(batch) for a few batches in parallel, then use(those batches), and so on. That
/// bounds the memory that the batches hold.
void in_waves(Index batches, Index wave, const std::function<void(Index, Index)>& prepare,
              const std::function<void(Index)>& use);
constexpr Index kWave = 4;  // the most in one wave

/// The diagonal blocks of a projection A, in the clusters' coordinates. Leverages are the blocks of
/// single rows. Without probes they are exact, which takes the direct solver. With them they are
/// the mean of blocks(Azz'A), and those of M0 are scaled to add up with its complement's to I.
Vector diagonal_blocks(Side side, const ReducedClusters& clusters, const Inverses& inverses,
                       const Probes& probes = {});
/// The exact ones, where the inverses have their entries within the clusters already.
Vector held_blocks(Side side, const ReducedClusters& clusters, const Inverses& inverses);

/// Replaces the blocks of M0 for a few clusters by exact ones, from a solve for each coordinate.
void solve_null_blocks(const Indices& chosen, const ReducedClusters& clusters,
                       const Inverses& inverses, Vector& blocks);

}  // namespace lotest::detail
