#pragma once

#include <cstdint>

#include "runtime/archive.hpp"
#include "simd/kernels.hpp"

namespace lotest::detail {

/// The sign patterns of one test, in batches as wide as a bundle.
class Signs {
 public:
  static constexpr Index kBatch = simd::kBundleWidth;

  /// Every pattern once if `wanted` allows, else that many at random.
  Signs(Index clusters, Index wanted, std::uint64_t seed);
  explicit Signs(Reader& in) { in.read(clusters_, count_, seed_); }
  void save(Writer& out) const { out.write(clusters_, count_, seed_); }

  Index clusters() const { return clusters_; }
  Index count() const { return count_; }
  bool is_complete() const { return clusters_ < 62 && count_ == Index{1} << clusters_; }
  /// For each cluster, a bit for each flip of the batch, set for a minus.
  std::vector<std::uint16_t> batch(Index index) const;

 private:
  Index clusters_ = 0;
  Index count_ = 0;
  std::uint64_t seed_ = 0;
};

}  // namespace lotest::detail
