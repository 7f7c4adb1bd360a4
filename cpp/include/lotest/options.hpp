#pragma once

#include <cstdint>
#include <functional>
#include <string_view>
#include <vector>

#include "lotest/factor.hpp"

namespace lotest {

/// Whether the outcome is centred where it multiplies residuals.
enum class Demean {
  automatic,  ///< when the constant lies in the span of the model
  always,     ///< in any model
  never       ///< in none
};

/// The distribution behind the critical value.
enum class Critical {
  automatic,   ///< signflip with clusters; else F-bar, or simplified where that is as good
  fbar,        ///< with the estimated eigenvalues as weights
  simplified,  ///< Snedecor's F, which needs no eigenvalues but many restrictions
  signflip     ///< random signs on the clusters' residuals; without clusters, on single rows
};

/// How the leave-out test's variance, or the sign-flip test's centring, is computed.
enum class Method {
  automatic,  ///< exact wherever that is quick
  exact,      ///< whatever it costs
  sampled     ///< by random draws or probes
};

/// Which rows a Model leaves out, beside those with a weight of zero.
enum class Drop {
  leverage,  ///< all with a leverage of one, which the leave-out methods cannot use
  /// Only those alone in a level of an absorbed factor, again and again, as fixest does. A method
  /// that cannot use the other rows of leverage one drops them itself, and lists them.
  singletons
};

/// Called on the calling thread, several times a second during long work, with the current stage
/// and the share of it that is done. Return false to stop: the call then throws Cancelled.
using ProgressHook = std::function<bool(std::string_view stage, double done)>;

/// The settings of one call.
struct Options {
  double alpha = 0.05;                ///< the level of a test, and one less that of an interval
  Demean demean = Demean::automatic;  ///< for the leave-out variances
  Critical critical = Critical::automatic;  ///< which also chooses the test
  bool restricted = false;   ///< impose the null on the variance estimates: very conservative
  bool prune = true;         ///< false: throw where rows or restrictions would be dropped
  double pair_tol = 1e-4;    ///< leave-two-out fails below this determinant
  double triple_tol = 1e-6;  ///< leave-three-out fails below this determinant
  Method method = Method::automatic;  ///< exact or sampled
  double rtol = 0.02;      ///< sampling stops at this standard error, relative to the variance
  std::uint64_t seed = 0;  ///< of the sampling and the flips
  int threads = 0;         ///< 0: OpenMP's current setting
  ProgressHook progress;   ///< may be empty
  Clusters clusters;       ///< empty: rows are independent
  Index flips = 999;  ///< of the sign-flip test, which takes every pattern if there are no more
  Clusters second_clusters;  ///< for two-way clustering, which only CR1 takes
  bool studentize = false;   ///< divide the statistic and each flip by its own standard deviation
  /// For the leave-out test: each untested group of two rows becomes one row, their difference.
  bool difference = false;
  Drop drop = Drop::leverage;  ///< read where a Model is made
};

}  // namespace lotest
