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

/// For each coefficient, whether it is a factor's and moves in a solution of X beta = 0.
std::vector<bool> open_levels(const Regression& regression);

/// The slopes in some columns, each plus the coefficient in the column `common` unless that is -1.
/// A column of -1 is a reference level. Component 0 has those that are identified. In any other
/// only their differences are, and a slope that can be compared with no other is NaN, in -1.
Effects solve_slopes(const Regression& regression, const Indices& columns, Index common);

}  // namespace lotest::detail
