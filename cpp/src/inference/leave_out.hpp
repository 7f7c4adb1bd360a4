#pragma once

#include "lotest/result.hpp"
#include "runtime/job.hpp"
#include "span/regression.hpp"

namespace lotest::detail {

/// The paper's test, on the rows as they are or with pairs in differences.
FTestResult leave_out_test(const Regression& fitted, const Hypothesis& hypothesis,
                           const Options& options, const Executor& executor);

}  // namespace lotest::detail
