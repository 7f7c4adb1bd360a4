#pragma once

#include "inference/fitted.hpp"

namespace lotest::detail {

/// The paper's test, on the rows as they are or with pairs in differences.
FTestResult leave_out_test(const Fitted& fitted, const Hypothesis& hypothesis,
                           const Options& options, const Executor& executor);

}  // namespace lotest::detail
