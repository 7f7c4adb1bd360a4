#pragma once

#include "lotest/decomposition.hpp"
#include "projection/least_squares.hpp"

namespace lotest::detail {

Decomposition decompose(const LeastSquares& regression, const Components& request,
                        const Options& options);

}  // namespace lotest::detail
