#pragma once

#include "lotest/effects.hpp"
#include "span/regression.hpp"

namespace lotest::detail {

/// Least-squares coefficients in the caller's units, with the factors normalised as Effects says.
struct Solution {
  std::vector<double> coefficients;
  std::vector<Effects> effects;
};

Solution solve_coefficients(const Regression& regression);

}  // namespace lotest::detail
