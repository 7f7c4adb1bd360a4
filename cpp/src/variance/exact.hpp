#pragma once

#include "variance/problem.hpp"

namespace lotest::detail {

/// The full sum over pairs and triples.
VarianceEstimate exact_variance(const VarianceProblem& problem);

}  // namespace lotest::detail
