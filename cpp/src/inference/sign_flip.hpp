#pragma once

#include "lotest/result.hpp"
#include "plan/plan.hpp"
#include "runtime/job.hpp"
#include "span/regression.hpp"

namespace lotest::detail {

/// The sign-flip test, on the rows that have a cluster.
FTestResult sign_flip_test(const Regression& fitted, const Hypothesis& hypothesis,
                           const Options& options, const Executor& executor, Route forced);

}  // namespace lotest::detail
