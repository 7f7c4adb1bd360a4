#pragma once

#include "projection/layout.hpp"
#include "variance/problem.hpp"

namespace lotest::detail {

/// Whether the thresholds make only groups of two and three fail, as the closed form assumes.
inline bool suits_one_way(double pair_tol, double triple_tol) {
  return pair_tol < 0.24 && triple_tol < 0.12;
}

/// The exact sum in O(n). The outcome's residuals must be those of the problem.
VarianceEstimate one_way_variance(const VarianceProblem& problem, const OneWayLayout& layout);

/// The `rank` eigenvalues behind the F-bar weights, in increasing order, from the groups' means.
Vector one_way_eigenvalues(const OneWayLayout& layout, const Vector& variances, Index rank);

}  // namespace lotest::detail
