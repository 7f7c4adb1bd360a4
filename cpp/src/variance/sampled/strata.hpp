#pragma once

#include <cstdint>
#include <vector>

#include "runtime/types.hpp"

// A stratified sample of [0, 1) that can grow. Each stratum has two independent points, an even
// draw and an odd one. Each further pair of draws halves a stratum, and fills the empty places.
namespace lotest::detail {

/// The point of a draw, from its number and the seed alone.
double stratified_point(Index draw, std::uint64_t seed);

/// Shares of [0, 1) for some items, in the order in which they lie there.
struct Shares {
  Indices heavy;  ///< these items come first; then come all, the heavy ones with nothing
  std::vector<double> cumulative;
};

/// Gives each item about its chance, and whole `strata` to those with a quarter of one or more. If
/// a heavy item straddled two, both points would often miss its edge, and so would the error.
Shares share_strata(Array chances, Index strata);

struct SampleMean {
  double value = 0;
  double standard_error = 0;
  Index count = 0;
};

/// The integral of a function over [0, 1) and its variance, both without bias, from its values at
/// the first draws. Their number is even.
SampleMean stratified_mean(const std::vector<double>& values, std::uint64_t seed);

}  // namespace lotest::detail
