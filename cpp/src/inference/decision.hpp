#pragma once

#include "lotest/result.hpp"

namespace lotest::detail {

/// What the decision rests on, in any one unit of the outcome.
struct Moments {
  double numerator;
  double null_mean;
  double null_variance;
  double variance_stderr;
  double residual_variance;
};

/// Fills in the statistic, the null distribution, the p-values and the verdict, from the result's
/// alpha, degrees of freedom and F-bar weights.
void decide(const Moments& moments, FTestResult& result);

}  // namespace lotest::detail
