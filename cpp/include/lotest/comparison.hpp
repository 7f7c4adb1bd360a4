#pragma once

#include <optional>
#include <string>
#include <vector>

#include "lotest/errors.hpp"
#include "lotest/views.hpp"

namespace lotest {

/// The tests that the paper compares the leave-out test with, and those on a clustered covariance.
enum class Wald {
  F,   ///< the classical F test
  W1,  ///< squared residuals times n / (n - m)
  WK,  ///< Cattaneo, Jansson and Newey's variances
  WL,  ///< leave-one-out variances
  CR1,
  CR2,
  CR3
};

enum class Covariance {
  automatic,  ///< leave_out without clusters; with them CR2, or CR1 where that cannot be had
  leave_out,
  CR1,  ///< with the small-sample factors of fixest
  CR2,  ///< Bell and McCaffrey's, with their degrees of freedom
  CR3   ///< the jackknife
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
  // For the clustered kinds, whose statistic is referred to F(df_num, df_clustered).
  Index clusters = 0;
  double df_clustered = 0;
  std::string plan;
  std::vector<std::string> warnings;
  std::vector<WarningCause> warning_causes;  ///< one for each of `warnings`
  std::vector<Remark> remarks;  ///< `warnings` again, with the parts of the input that they name
};

/// Estimates of k contrasts of the coefficients, with their covariance. A variance can be
/// negative, if it is the leave-out one or is clustered two ways.
struct Contrasts {
  std::vector<bool> identified;  ///< where false, the entries below are NaN
  std::vector<double> estimates;
  std::vector<double> covariance;  ///< k x k
  /// Of each one's t statistic; infinite for the leave-out covariance. Where the residuals can show
  /// none of an estimate's noise, as with two clusters, this and its variance are NaN.
  std::vector<double> df;
  /// Noise lies within single clusters, where no residual shows it: for CR2 most of the estimate's,
  /// and for CR3 over a hundredth.
  std::vector<bool> is_within_clusters;
  /// For each contrast, a warning if few clusters carry it; else empty.
  std::vector<std::string> few_clusters;
  std::string kind;  ///< that was used: "leave-out", "CR1", "CR2" or "CR3"
  Index clusters = 0;
  Index df_resid = 0;
  std::vector<Index> dropped_rows;
  std::string plan;
  std::vector<std::string> notes;
  std::vector<Remark> remarks;  ///< `few_clusters` again, with the clusters that they name
  double r_squared = 0;         ///< of the whole fit; not centred if the model lacks a constant
  double rmse =
      0;  ///< the root of the mean squared error, on `df_resid`, under weights of mean one
};

}  // namespace lotest
