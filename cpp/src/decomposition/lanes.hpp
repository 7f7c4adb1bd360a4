#pragma once

#include "linalg/sparse_lines.hpp"
#include "runtime/memory.hpp"
#include "runtime/random.hpp"

namespace lotest::detail {

/// Four vectors, with their entries for one index side by side. Wider bundles would take gigabytes
/// on a register, since they have an entry for each worker.
constexpr Index kLanes = 4;
using Lane = Eigen::Matrix<double, kLanes, 1>;
using Lanes = Eigen::Matrix<double, kLanes, Eigen::Dynamic>;

/// It keeps the memory if that has the size already.
inline void set_zero(Lanes& lanes, Index size) {
  if (lanes.cols() != size) {
    lanes.resize(kLanes, size);
    ask_for_huge_pages(lanes.data(), lanes.size() * sizeof(double));
  }
  lanes.setZero();
}

/// A line of a sparse matrix times some vectors.
inline Lane line_times(const SparseLines& lines, Index line, const Lanes& x) {
  Lane sum = Lane::Zero();
  for (Index at = lines.starts[line], end = lines.starts[line + 1]; at < end; ++at)
    sum += lines.values[at] * x.col(lines.indices[at]);
  return sum;
}

/// The transpose of that.
inline void add_line(const SparseLines& lines, Index line, const Lane& x, Lanes& sums) {
  for (Index at = lines.starts[line], end = lines.starts[line + 1]; at < end; ++at)
    sums.col(lines.indices[at]) += lines.values[at] * x;
}

/// A batch of independent random signs for each index, which take no memory.
class LaneSigns {
 public:
  enum Stream : std::uint8_t {
    kInverse,
    kCorrection,
    kBlocks,
    kFlips,
    kLanczos,
    kHidden,
    kPooling,
    kEffects
  };

  LaneSigns(std::uint64_t seed, Stream stream, Index batch, Index part = 0)
      : key_(mixed_bits(mixed_bits(mixed_bits(seed) + (std::uint64_t{stream} << 56) + part) +
                        batch)) {}

  Lane operator()(Index index) const {
    const std::uint64_t bits = mixed_bits(key_ + index);
    return Lane::NullaryExpr([&](Index k) { return 1 - 2 * static_cast<double>(bits >> k & 1); });
  }
  /// One number between 1 and 2, so that no sum of them cancels.
  double size(Index index) const {
    return 1 + static_cast<double>(mixed_bits(key_ + index) >> 11) * 0x1p-53;
  }

 private:
  std::uint64_t key_;
};

}  // namespace lotest::detail
