#pragma once

#include <optional>

#include "flips/flip_job.hpp"
#include "lotest/hypothesis.hpp"
#include "projection/two_factors/two_factors.hpp"

namespace lotest::detail {

struct TwoFactorFlips {
  FlipProblem problem;
  Plan plan;
  Index restrictions = 0;
  double numerator = 0;  ///< of F
};

/// The test of the firms, by clusters that hold whole workers, where the centring is negligible.
/// Empty for any other.
std::optional<TwoFactorFlips> two_factor_flips(const TwoFactors& fit, const Hypothesis& hypothesis,
                                               const Options& options);

}  // namespace lotest::detail
