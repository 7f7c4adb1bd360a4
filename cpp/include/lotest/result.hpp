#pragma once

#include <iosfwd>
#include <string>
#include <utility>
#include <vector>

#include "lotest/errors.hpp"
#include "lotest/views.hpp"

namespace lotest {

/// The outcome of the leave-out test or the sign-flip test.
struct FTestResult {
  double statistic = 0;       ///< Fisher's F
  double pvalue = 1;          ///< below alpha exactly when statistic > critical_value
  double critical_value = 0;  ///< for the statistic, at level alpha
  double alpha = 0;           ///< the level
  bool reject = false;        ///< pvalue < alpha
  Index df_num = 0;           ///< restrictions tested
  Index df_denom = 0;         ///< residual degrees of freedom
  Index nobs = 0;             ///< rows used

  double null_mean = 0;            ///< estimated null mean of F's numerator
  double null_variance = 0;        ///< the variance used for the numerator less null_mean
  double raw_variance = 0;         ///< the leave-out estimate, before any replacement
  double variance_stderr = 0;      ///< sampling error of null_variance; 0 when exact
  bool variance_fallback = false;  ///< raw_variance was not positive and was replaced
  /// The p-values at two standard errors, either way, of the sampled variance or of the flips.
  std::pair<double, double> pvalue_range{1, 1};

  /// Under the null the statistic is taken to be null_location + null_scale * F-bar.
  double null_location = 0;
  double null_scale = 0;             ///< see null_location
  std::vector<double> fbar_weights;  ///< largest first; equal for the simplified critical value

  double classical_pvalue = 1;   ///< of the usual F test
  double residual_variance = 0;  ///< sum of squared residuals / df_denom
  /// (numerator - null_mean) / nobs: what the tested terms add to the fit of all the others. For
  /// the variance of a factor's effects, see Model::decompose.
  double explained_variance = 0;

  std::vector<Index> dropped_rows;    ///< rows with weight zero, leverage one or no cluster
  Index dropped_restrictions = 0;     ///< stated, but redundant or not identified
  double failure_share = 0;           ///< share of rows that cause a leave-three-out failure
  bool demeaned = false;              ///< the outcome was centred in the variance estimates
  bool restricted = false;            ///< as in the options
  std::string critical;               ///< "fbar", "simplified" or "signflip"
  std::string method;                 ///< "exact" or "sampled"
  std::vector<std::string> warnings;  ///< doubts about the result

  // The sign-flip test alone fills these in. It has no null_location or null_scale: they are NaN.
  Index clusters = 0;            ///< those in use
  Index flips = 0;               ///< the sign patterns that were taken
  double information_share = 0;  ///< how much of the hypothesis shows across clusters, from 0 to 1
  std::string centring;          ///< "exact", "sketched", "probed" or "none"
  std::vector<double> flip_statistics;  ///< the statistic under each flip
  /// A measured bound on the bias that a probed centring leaves, in the flips' standard deviations.
  double centring_bias = 0;

  std::string plan;  ///< how the result was computed, in words
  /// False where three large factors leave the ranks only bounded. The p-value does not use them.
  bool exact_ranks = true;

  /// For the sign-flip test: how many equally heavy clusters would carry the flips' variance.
  double effective_clusters = 0;
  bool studentized = false;  ///< as in the options

  std::vector<WarningCause> warning_causes;  ///< one for each of `warnings`

  /// Groups of two rows that Options::difference made into one. `nobs` counts both rows.
  Index differenced_pairs = 0;
  bool could_difference = false;  ///< that option is off, and has pairs to take that matter

  std::vector<Remark> remarks;  ///< `warnings` again, with the parts of the input that they name
  std::string hypothesis = {};  ///< in words
  /// What else to know of the result, such as what was dropped. Printing shows these.
  std::vector<std::string> notes = {};
};

/// Prints a summary, with the notes and warnings.
LOTEST_API std::ostream& operator<<(std::ostream& out, const FTestResult& result);

}  // namespace lotest
