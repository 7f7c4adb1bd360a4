#pragma once

#include "inference/regression.hpp"
#include "lotest/options.hpp"
#include "lotest/result.hpp"
#include "variance/job.hpp"

namespace lotest::detail {

/// Refuses options out of range.
void check_options(const Options& options);

bool demeans(const Design& design, const Options& options);

/// The projections for a hypothesis. Refuses any pruning that the options forbid.
Nested nest(const Design& design, const Hypothesis& hypothesis, const Options& options);

FTestResult leave_out_test(const Regression& regression, const Hypothesis& hypothesis,
                           const Options& options, const Executor& executor = {});

}  // namespace lotest::detail
