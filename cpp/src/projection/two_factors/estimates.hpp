#pragma once

#include "projection/least_squares.hpp"
#include "projection/two_factors/two_factors.hpp"

namespace lotest::detail {

/// The fit with its vectors by the row, which one request takes and then lets go.
std::unique_ptr<LeastSquares> least_squares_of(const TwoFactors& fit);

/// Whether that has the influence of these contrasts: they concern only the controls.
bool has_influence(const TwoFactors& fit, MatrixView R);

}  // namespace lotest::detail
