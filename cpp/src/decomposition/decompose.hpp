#pragma once

#include "lotest/decomposition.hpp"
#include "projection/regression.hpp"

namespace lotest::detail {

Decomposition decompose(const Regression& regression, const Components& request,
                        const Options& options);

}  // namespace lotest::detail
