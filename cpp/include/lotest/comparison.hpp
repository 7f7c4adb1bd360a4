#pragma once

#include <optional>
#include <string>
#include <vector>

#include "lotest/views.hpp"

namespace lotest {

/// The tests that the paper compares the leave-out test with.
enum class Wald {
  F,   ///< the classical F test
  W1,  ///< squared residuals times n / (n - m)
  WK,  ///< Cattaneo, Jansson and Newey's variances
  WL   ///< leave-one-out variances
};

struct WaldResult {
  std::optional<double> statistic;  ///< empty if the covariance is singular
  std::optional<double> pvalue;
  double alpha = 0;
  bool reject = false;
  Index df_num = 0;
  Index df_denom = 0;
  Index nobs = 0;
  std::vector<Index> dropped_rows;
  Index dropped_restrictions = 0;
  std::string covariance;  ///< "positive definite", "indefinite" or "singular"
};

/// Estimates of k contrasts of the coefficients, with their leave-out covariance. That is
/// unbiased, so a variance can be negative.
struct Contrasts {
  std::vector<bool> identified;  ///< where false, the entries below are NaN
  std::vector<double> estimates;
  std::vector<double> covariance;  ///< k x k
};

}  // namespace lotest
