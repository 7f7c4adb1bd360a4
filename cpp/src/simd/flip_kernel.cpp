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

/// Several rows at once, so that their sums do not wait for each other.
template <Index kRows>
void add_signed_rows(const double* table, Index stride, Index count, const Lanes* signs,
                     double* bundle) {
  constexpr Index kVectors = kBundleWidth / kLanes;
  Lanes sums[kRows][kVectors] = {};
  for (Index j = 0; j < count; ++j) {
#pragma GCC unroll 4
    for (Index row = 0; row < kRows; ++row) {
      const Lanes value = broadcast(table[j * stride + row]);
#pragma GCC unroll 8
      for (Index v = 0; v < kVectors; ++v) sums[row][v] += value * signs[j * kVectors + v];
    }
  }
  for (Index row = 0; row < kRows; ++row) {
    for (Index v = 0; v < kVectors; ++v) {
      double* target = bundle + row * kBundleWidth + v * kLanes;
      store(target, load(target) + sums[row][v]);
    }
  }
}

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

void add_signed_table(const double* table, Index rows, Index cols, const std::uint16_t* signs,
                      double* bundle) {
  constexpr Index kVectors = kBundleWidth / kLanes;
  constexpr Index kAtOnce = 64;  // columns, whose sums stay in registers
  Lanes sign[kAtOnce * kVectors];
  for (Index first = 0; first < cols; first += kAtOnce) {
    const Index count = smaller(kAtOnce, cols - first);
    for (Index j = 0; j < count; ++j) {
      for (Index v = 0; v < kVectors; ++v)
        sign[j * kVectors + v] =
            load(kSignTable.signs[signs[first + j] >> (v * kLanes) & ((1 << kLanes) - 1)]);
    }
    const double* some = table + first * rows;
    for (Index at = 0; at < kAtOnce * rows && first + 3 * kAtOnce <= cols; at += 8)
      __builtin_prefetch(some + 2 * kAtOnce * rows + at);
    Index row = 0;
    for (; row + 2 <= rows; row += 2)
      add_signed_rows<2>(some + row, rows, count, sign, bundle + row * kBundleWidth);
    if (row < rows) add_signed_rows<1>(some + row, rows, count, sign, bundle + row * kBundleWidth);
  }
}

}  // namespace lotest::simd::LOTEST_LEVEL
