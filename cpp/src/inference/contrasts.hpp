#pragma once

#include "lotest/comparison.hpp"
#include "span/regression.hpp"

namespace lotest::detail {

/// For the rows of R.
Contrasts estimate_contrasts(const Regression& regression, MatrixView R, Covariance kind,
                             const Options& options);

}  // namespace lotest::detail
