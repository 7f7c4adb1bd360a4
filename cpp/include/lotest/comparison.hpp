#pragma once

#include <iosfwd>
#include <optional>
#include <string>
#include <vector>

#include "lotest/errors.hpp"
#include "lotest/views.hpp"

namespace lotest {

// <termios.h> has macros named CR1, CR2 and CR3. Beside it, write those kinds in lower case.
#pragma push_macro("CR1")
#pragma push_macro("CR2")
#pragma push_macro("CR3")
#undef CR1
#undef CR2
#undef CR3

/// The tests that the paper compares the leave-out test with, and those on a clustered covariance.
enum class Wald {
  F,          ///< the classical F test
  W1,         ///< squared residuals times n / (n - m)
  WK,         ///< Cattaneo, Jansson and Newey's variances
  WL,         ///< leave-one-out variances
  cr1,        ///< as in Covariance
  cr2,        ///< likewise
  cr3,        ///< likewise
  CR1 = cr1,  ///< the same
  CR2 = cr2,  ///< the same
  CR3 = cr3   ///< the same
};

/// The kinds of standard error.
enum class Covariance {
  automatic,  ///< leave_out without clusters; with them cr2, or cr1 where that cannot be had
  leave_out,  ///< for independent rows, with any number of regressors
  cr1,        ///< with the small-sample factors of pyfixest
  cr2,        ///< Bell and McCaffrey's, with their degrees of freedom
  cr3,        ///< the jackknife
  CR1 = cr1,  ///< the same
  CR2 = cr2,  ///< the same
  CR3 = cr3   ///< the same
};

#pragma pop_macro("CR1")
#pragma pop_macro("CR2")
#pragma pop_macro("CR3")

/// The outcome of the classical F test or a Wald test.
struct WaldResult {
  std::optional<double> statistic;  ///< empty if the covariance is singular
  std::optional<double> pvalue;     ///< likewise
  double alpha = 0;                 ///< the level
  bool reject = false;              ///< pvalue < alpha
  Index df_num = 0;                 ///< restrictions tested
  Index df_denom = 0;               ///< residual degrees of freedom
  Index nobs = 0;                   ///< rows used
  std::vector<Index> dropped_rows;  ///< the positions of the rows that are not used
  Index dropped_restrictions = 0;   ///< stated, but redundant or not identified
  std::string covariance;           ///< "positive definite", "indefinite" or "singular"
  Index clusters = 0;               ///< those in use, if any
  double df_clustered = 0;  ///< a clustered statistic is referred to F(df_num, df_clustered)
  std::string plan;         ///< how the result was computed, in words
  std::vector<std::string> warnings;         ///< doubts about the result
  std::vector<WarningCause> warning_causes;  ///< one for each of `warnings`
  std::vector<Remark> remarks;  ///< `warnings` again, with the parts of the input that they name
  Wald kind = Wald::F;          ///< that was asked for
  std::string hypothesis = {};  ///< in words
  /// What else to know of the result, such as what was dropped. Printing shows these.
  std::vector<std::string> notes = {};
};

/// Prints a summary, with the notes and warnings.
LOTEST_API std::ostream& operator<<(std::ostream& out, const WaldResult& result);

/// Estimates of k contrasts of the coefficients, with their covariance. A variance can be
/// negative, if it is the leave-out one or is clustered two ways.
struct Contrasts {
  std::vector<bool> identified;    ///< where false, the entries below are NaN
  std::vector<double> estimates;   ///< one for each contrast
  std::vector<double> covariance;  ///< k x k
  /// Of each one's t statistic; infinite for the leave-out covariance. Where the residuals can show
  /// none of an estimate's noise, as with two clusters, this and its variance are NaN.
  std::vector<double> df;
  /// Noise lies within single clusters, where no residual shows it: for CR2 most of the estimate's,
  /// and for CR3 over a hundredth.
  std::vector<bool> is_within_clusters;
  /// For each contrast, a warning if few clusters carry it; else empty.
  std::vector<std::string> few_clusters;
  std::string kind;                 ///< that was used: "leave-out", "CR1", "CR2" or "CR3"
  Index clusters = 0;               ///< those in use, if any
  Index df_resid = 0;               ///< of the fit
  std::vector<Index> dropped_rows;  ///< the positions of the rows that are not used
  std::string plan;                 ///< how the result was computed, in words
  std::vector<std::string> notes;   ///< what else to know of the result
  std::vector<Remark> remarks;      ///< `few_clusters` again, with the clusters that they name
  double r_squared = 0;             ///< of the whole fit; not centred if the model lacks a constant
  /// The root of the mean squared error, on `df_resid`, under weights of mean one.
  double rmse = 0;

  std::vector<double> standard_errors = {};  ///< NaN where the variance is negative too
  std::vector<double> pvalues = {};          ///< two-sided, against zero
  std::vector<double> conf_low = {};         ///< at the level 1 - Options::alpha
  std::vector<double> conf_high = {};        ///< likewise
  std::vector<std::string> names = {};       ///< of the printed rows; put in your own
  Index nobs = 0;                            ///< rows used
  std::vector<std::string> warnings = {};    ///< all doubts, `few_clusters` among them
};

/// Prints a table with errors, p-values and intervals, and then the notes and warnings.
LOTEST_API std::ostream& operator<<(std::ostream& out, const Contrasts& contrasts);

}  // namespace lotest
