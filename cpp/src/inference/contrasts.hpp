#pragma once

#include "lotest/comparison.hpp"
#include "projection/regression.hpp"

namespace lotest::detail {

/// For the rows of R.
Contrasts estimate_contrasts(const LeastSquares& regression, MatrixView R, Covariance kind,
                             const Options& options);

}  // namespace lotest::detail
