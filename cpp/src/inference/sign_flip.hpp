#pragma once

#include "inference/fitted.hpp"

namespace lotest::detail {

/// The sign-flip test, on the rows that have a cluster.
FTestResult sign_flip_test(const Fitted& fitted, const Hypothesis& hypothesis,
                           const Options& options, const Executor& executor, Route forced);

}  // namespace lotest::detail
