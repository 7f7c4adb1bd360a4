#pragma once

#include "sample/partition.hpp"
#include "span/regression.hpp"

namespace lotest::detail {

struct SmallSample {
  double factor = 1;
  Index clusters = 0;  ///< the least number, of several clusterings
};

/// CR1's factor G / (G - 1) * (N - 1) / (N - K), counted as pyfixest counts: singletons of absorbed
/// factors are dropped, other rows of leverage one are not, and a factor that is nested in the
/// clusters adds nothing to K.
SmallSample small_sample(const Regression& fit, const std::vector<Clusters>& clusterings);

}  // namespace lotest::detail
