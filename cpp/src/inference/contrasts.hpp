#pragma once

#include "lotest/comparison.hpp"
#include "plan/plan.hpp"
#include "span/regression.hpp"

namespace lotest::detail {

/// For the rows of R.
Contrasts estimate_contrasts(const Regression& regression, MatrixView R, Covariance kind,
                             const Options& options, Degrees degrees);

/// Makes one of them a contrast that is not identified.
void erase_contrast(Contrasts& contrasts, Index at);

}  // namespace lotest::detail
