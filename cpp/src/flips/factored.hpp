#pragma once

#include "flips/flip_input.hpp"
#include "flips/flip_job.hpp"

namespace lotest::detail {

/// The test where the centring is negligible, which takes only each cluster's sums F_g' e_g.
FlipProblem uncentred_flip_problem(const FlipInput& input);

/// The test on reduced clusters, with no n x n matrix. Once it knows the blocks of M0 it plans
/// again, and has no form if the dense route is to take over.
FlipProblem factored_flip_problem(FlipInput& input, const Options& options, Plan& plan);

}  // namespace lotest::detail
