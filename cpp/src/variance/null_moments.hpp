#pragma once

#include "runtime/job.hpp"
#include "seam/test_problem.hpp"
#include "variance/moments.hpp"

namespace lotest::detail {

/// Estimates the null moments by the route that the plan chooses. An empty
/// executor means this process's threads.
NullMoments estimate_null_moments(const TestProblem& test, const Options& options,
                                  const Executor& executor);

}  // namespace lotest::detail
