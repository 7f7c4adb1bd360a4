#include "simd/lanes.hpp"

namespace lotest::simd::LOTEST_LEVEL {
namespace {

/// Plus and minus one, for each pattern of as many bits as there are lanes.
struct SignTable {
  double signs[1 << kLanes][kLanes] = {};

  constexpr SignTable() {
    for (Index bits = 0; bits < 1 << kLanes; ++bits) {
      for (Index lane = 0; lane < kLanes; ++lane)
        signs[bits][lane] = (bits >> lane & 1) != 0 ? -1 : 1;
    }
  }
};

constexpr SignTable kSignTable;

}  // namespace

void add_signed_lines(const Lines& lines, const std::uint16_t* signs, double* bundle) {
  constexpr Index kVectors = kBundleWidth / kLanes;
  constexpr Index kAhead = 64;  // entries
  const Index last = lines.starts[lines.count] - 1;
  for (Index line = 0; line < lines.count; ++line) {
    Lanes sign[kVectors];
#pragma GCC unroll 8
    for (Index v = 0; v < kVectors; ++v) {
      sign[v] = load(kSignTable.signs[signs[line] >> (v * kLanes) & ((1 << kLanes) - 1)]);
    }
    const Index end = lines.starts[line + 1];
    for (Index at = lines.starts[line]; at < end; ++at) {
      const double* coming = bundle + lines.indices[smaller(at + kAhead, last)] * kBundleWidth;
      __builtin_prefetch(coming, 1);
      __builtin_prefetch(coming + kBundleWidth - 1, 1);
      double* target = bundle + lines.indices[at] * kBundleWidth;
      const Lanes value = broadcast(lines.values[at]);
#pragma GCC unroll 8
      for (Index v = 0; v < kVectors; ++v) {
        store(target + v * kLanes, load(target + v * kLanes) + value * sign[v]);
      }
    }
  }
}

void set_signed_sums(const Lines& lines, const std::uint16_t* signs, double* bundle) {
  constexpr Index kVectors = kBundleWidth / kLanes;
  constexpr Index kAhead = 48;  // entries
  const Index last = lines.starts[lines.count] - 1;
  for (Index line = 0; line < lines.count; ++line) {
    Lanes sums[kVectors] = {};
    const Index end = lines.starts[line + 1];
    for (Index at = lines.starts[line]; at < end; ++at) {
      __builtin_prefetch(signs + lines.indices[smaller(at + kAhead, last)]);
      const Index bits = signs[lines.indices[at]];
      const Lanes value = broadcast(lines.values[at]);
#pragma GCC unroll 8
      for (Index v = 0; v < kVectors; ++v)
        sums[v] += value * load(kSignTable.signs[bits >> (v * kLanes) & ((1 << kLanes) - 1)]);
    }
#pragma GCC unroll 8
    for (Index v = 0; v < kVectors; ++v) store(bundle + line * kBundleWidth + v * kLanes, sums[v]);
  }
}

// Four vectors have 16 patterns of signs. So each column is added to one pattern's sum for each
// four vectors, and the signs are applied to those sums: a quarter of the arithmetic.
void add_signed_table(const double* table, Index rows, Index cols, const std::uint16_t* signs,
                      double* bundle) {
  constexpr Index kQuarters = kBundleWidth / 4;
  constexpr Index kStrip = 32;  // rows, whose sums stay in the cache
  for (Index first = 0; first < rows; first += kStrip) {
    const Index height = smaller(kStrip, rows - first);
    const Index vectors = (height + kLanes - 1) / kLanes;
    Lanes sums[kStrip / kLanes][kQuarters][16];
    __builtin_memset(sums, 0, vectors * sizeof sums[0]);
    for (Index j = 0; j < cols; ++j) {
      const Index bits = signs[j];
      __builtin_prefetch(table + smaller(j + 32, cols - 1) * rows + first);
      for (Index v = 0, at = j * rows + first; v < vectors; ++v, at += kLanes) {
        // Lanes past the strip take the entries that follow, and are not used.
        const Lanes values = load_at_most(table + at, rows * cols - at);
#pragma GCC unroll 4
        for (Index quarter = 0; quarter < kQuarters; ++quarter)
          sums[v][quarter][bits >> (4 * quarter) & 15] += values;
      }
    }
    for (Index v = 0; v < vectors; ++v) {
      for (Index vector = 0; vector < kBundleWidth; ++vector) {
        Lanes sum{};
#pragma GCC unroll 16
        for (Index pattern = 0; pattern < 16; ++pattern)
          sum += kSignTable.signs[pattern >> vector % 4 & 1][0] * sums[v][vector / 4][pattern];
        for (Index row = v * kLanes; row < smaller(height, (v + 1) * kLanes); ++row)
          bundle[(first + row) * kBundleWidth + vector] += sum[row - v * kLanes];
      }
    }
  }
}

}  // namespace lotest::simd::LOTEST_LEVEL
