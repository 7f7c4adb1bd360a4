#pragma once

#include "lotest/decomposition.hpp"
#include "span/regression.hpp"

namespace lotest::detail {

Decomposition decompose(const Regression& regression, const Components& request,
                        const Options& options);

}  // namespace lotest::detail
