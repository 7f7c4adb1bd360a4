#pragma once

#include "simd/lanes.hpp"

namespace lotest::simd::LOTEST_LEVEL {

template <Index kCount>
struct Part {
  using Type = Lanes;
};
template <>
struct Part<1> {
  using Type = double;
};
template <>
struct Part<2> {
  using Type = double __attribute__((vector_size(16)));
};
template <>
struct Part<4> {
  using Type = double __attribute__((vector_size(kLanes > 2 ? 32 : 16)));
};

/// The entries of a few vectors at one row, feature or vertex, in registers.
template <Index kCount>
struct Entries {
  using Type = typename Part<kCount>::Type;
  static constexpr Index kBytes = sizeof(Type);
  static constexpr Index kStep = kBytes / sizeof(double);
  Type parts[kCount / kStep] = {};

  Entries() = default;
  Entries(const double* table, Index column) {
#pragma GCC unroll 8
    for (Index v = 0; v < kCount / kStep; ++v)
      __builtin_memcpy(&parts[v], table + column * kCount + v * kStep, sizeof(Type));
  }
  void put(double* table, Index column) const {
#pragma GCC unroll 8
    for (Index v = 0; v < kCount / kStep; ++v)
      __builtin_memcpy(table + column * kCount + v * kStep, &parts[v], sizeof(Type));
  }
  Entries& add(double scale, const Entries& other) {
#pragma GCC unroll 8
    for (Index v = 0; v < kCount / kStep; ++v) parts[v] += scale * other.parts[v];
    return *this;
  }
  Entries& add(const Entries& scales, const Entries& other) {
#pragma GCC unroll 8
    for (Index v = 0; v < kCount / kStep; ++v) parts[v] += scales.parts[v] * other.parts[v];
    return *this;
  }
  void add_to(double scale, double* table, Index column) const {
    Entries(table, column).add(scale, *this).put(table, column);
  }
};

}  // namespace lotest::simd::LOTEST_LEVEL
