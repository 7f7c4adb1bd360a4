#pragma once

#include "lotest/options.hpp"
#include "lotest/result.hpp"
#include "variance/problem.hpp"

namespace lotest::detail {

struct NullMoments {
  double mean = 0;
  VarianceEstimate variance;
  Vector eigenvalues;  ///< behind the F-bar weights, increasing; empty if they are not wanted
  bool sampled = false;
};

/// All that a result is made from, for a weighted outcome divided by 2^exponent.
struct Evidence {
  Index nobs = 0;
  Index df_num = 0;
  Index df_denom = 0;
  Index stated = 0;
  Indices dropped_rows;
  Index high_leverage_rows = 0;
  bool demeaned = false;
  int exponent = 0;
  double mean_weight = 1;  ///< results are reported as if it were one
  double numerator = 0;
  double residual_variance = 0;
  NullMoments null;
};

/// Whether the critical value takes F-bar weights, and so eigenvalues.
bool uses_fbar(const Options& options, Index restrictions);

FTestResult conclude(const Evidence& evidence, const Options& options);

}  // namespace lotest::detail
