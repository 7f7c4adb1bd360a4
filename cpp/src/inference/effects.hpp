#pragma once

#include "lotest/effects.hpp"
#include "projection/least_squares.hpp"

namespace lotest::detail {

/// Least-squares coefficients in the caller's units, with the factors normalised as Effects says.
struct Solution {
  std::vector<double> coefficients;
  std::vector<Effects> effects;
};

Solution solve_coefficients(const LeastSquares& regression);

}  // namespace lotest::detail
