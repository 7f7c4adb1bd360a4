#pragma once

#include "flips/flip_input.hpp"
#include "flips/flip_job.hpp"

namespace lotest::detail {

/// The test from the n x n matrices themselves. It serves any design that is small enough.
FlipProblem dense_flip_problem(const FlipInput& input, const Plan& plan);

}  // namespace lotest::detail
