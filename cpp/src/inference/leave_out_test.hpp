#pragma once

#include "inference/evidence.hpp"
#include "inference/regression.hpp"
#include "variance/job.hpp"

namespace lotest::detail {

/// Refuses options out of range.
void check_options(const Options& options);

bool demeans(const Design& design, const Options& options);

/// The projections for a hypothesis. Refuses any pruning that the options forbid.
Nested nest(const Design& design, const Hypothesis& hypothesis, const Options& options);

Evidence leave_out_evidence(const Regression& regression, const Hypothesis& hypothesis,
                            const Options& options, const Executor& executor);

}  // namespace lotest::detail
