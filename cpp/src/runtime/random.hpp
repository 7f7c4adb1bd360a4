#pragma once

#include <cstdint>
#include <random>

#include "runtime/memory.hpp"
#include "runtime/parallel.hpp"

namespace lotest::detail {

/// One of many streams under a seed, so that each task draws the same on any thread. Only the
/// engine is the standard library's: its distributions differ from one library to the next.
class Random {
 public:
  Random(std::uint64_t seed, std::uint64_t stream) : engine_(seeded(seed, stream)) {}

  std::uint64_t bits() { return engine_(); }
  /// In [0, 1).
  double uniform() { return static_cast<double>(bits() >> 11) * 0x1p-53; }

 private:
  static std::mt19937_64 seeded(std::uint64_t seed, std::uint64_t stream) {
    std::seed_seq sequence{seed & 0xffffffff, seed >> 32, stream & 0xffffffff, stream >> 32};
    return std::mt19937_64(sequence);
  }

  std::mt19937_64 engine_;
};

/// Random bits that depend on the key alone (SplitMix64).
inline std::uint64_t mixed_bits(std::uint64_t key) {
  std::uint64_t bits = (key + 1) * 0x9e3779b97f4a7c15;
  bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
  bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
  return bits ^ bits >> 31;
}

/// Independent uniform entries around zero, always the same.
inline Matrix random_columns(Index rows, Index cols) {
  Random random(0, 0);
  return Matrix::NullaryExpr(rows, cols, [&] { return random.uniform() - 0.5; });
}

/// The same with a variance of one, for large matrices. Entry k depends on `first` + k alone.
inline Matrix even_noise(Index rows, Index cols, Index first = 0) {
  Matrix noise = large_matrix(rows, cols);
  parallel_pieces({0, noise.size()}, kRowsInPiece, [&](Range some) {
    for (Index at = some.begin; at < some.end; ++at)
      noise(at) =
          std::sqrt(12.0) * 0x1p-64 * real(static_cast<std::int64_t>(mixed_bits(first + at)));
  });
  return noise;
}

/// Sixteen independent bits for each of `count` things, from one stream.
inline std::vector<std::uint16_t> sign_bits(Index count, std::uint64_t seed, std::uint64_t stream) {
  Random random(seed, stream);
  std::vector<std::uint16_t> signs(count);
  std::uint64_t bits = 0;
  for (Index at = 0; at < count; ++at, bits >>= 16) {
    if (at % 4 == 0) bits = random.bits();
    signs[at] = static_cast<std::uint16_t>(bits);
  }
  return signs;
}

/// Columns of independent signs, from one stream.
inline Matrix sign_probes(Index rows, Index cols, std::uint64_t seed, std::uint64_t stream) {
  Random random(seed, stream);
  Matrix probes = large_matrix(rows, cols);
  for (Index j = 0; j < cols; ++j) {
    std::uint64_t bits = 0;
    for (Index i = 0; i < rows; ++i, bits >>= 1) {
      if (i % 64 == 0) bits = random.bits();
      probes(i, j) = static_cast<double>(bits & 1) * 2 - 1;
    }
  }
  return probes;
}

}  // namespace lotest::detail
