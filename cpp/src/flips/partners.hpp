#pragma once

#include "flips/flip_input.hpp"

namespace lotest::detail {

/// With how many other clusters B compares a typical one, from the design alone: about three for
/// a teacher with two classes. `traces` are those of the clusters' blocks of B.
double typical_partners(const FlipInput& input, const Array& traces);

}  // namespace lotest::detail
