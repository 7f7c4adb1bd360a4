#pragma once

#include "inference/regression.hpp"
#include "lotest/comparison.hpp"
#include "lotest/options.hpp"

namespace lotest::detail {

std::vector<WaldResult> wald_tests(const Regression& regression, const Hypothesis& hypothesis,
                                   const std::vector<Wald>& kinds, const Options& options);

/// For the rows of R.
Contrasts leave_out_contrasts(const Regression& regression, MatrixView R, const Options& options);

}  // namespace lotest::detail
