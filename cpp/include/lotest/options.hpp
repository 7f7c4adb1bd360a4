#pragma once

#include <cstdint>
#include <functional>
#include <string_view>

namespace lotest {

/// Whether the outcome is centred where it multiplies residuals.
enum class Demean {
  automatic,  ///< when the constant lies in the span of the model
  always,
  never
};

/// The distribution behind the critical value.
enum class Critical {
  automatic,  ///< F-bar up to 2,000 restrictions, simplified above
  fbar,
  simplified  ///< Snedecor's F, which needs no eigenvalues but many restrictions
};

/// How the variance is computed.
enum class Method {
  automatic,  ///< exact up to 12,000 rows and for one-way layouts, else sampled
  exact,
  sampled
};

/// Called on the calling thread, several times a second during long work, with the current stage
/// and the share of it that is done. Return false to stop: the call then throws Cancelled.
using ProgressHook = std::function<bool(std::string_view stage, double done)>;

struct Options {
  double alpha = 0.05;
  Demean demean = Demean::automatic;
  Critical critical = Critical::automatic;
  bool restricted = false;   ///< impose the null on the variance estimates: very conservative
  bool prune = true;         ///< false: throw where rows or restrictions would be dropped
  double pair_tol = 1e-4;    ///< leave-two-out fails below this determinant
  double triple_tol = 1e-6;  ///< leave-three-out fails below this determinant
  Method method = Method::automatic;
  double rtol = 0.02;      ///< sampling stops at this standard error, relative to the variance
  std::uint64_t seed = 0;  ///< of the sampling
  int threads = 0;         ///< 0: OpenMP's current setting
  ProgressHook progress;
};

}  // namespace lotest
