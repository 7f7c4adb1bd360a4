#pragma once

#include "levels/chosen.hpp"

namespace lotest::detail {

/// Fills in the standard errors of `chosen.effects`. Every row in use has its cluster.
void add_errors(const Regression& regression, ChosenEffects& chosen, const Options& options);

}  // namespace lotest::detail
