#pragma once

#include "lotest/decomposition.hpp"
#include "report/report.hpp"

// The summary of a decomposition. Its caveats go first among its notes.
namespace lotest::detail {

/// `dropped_levels` has a count for each of the result's `names`.
Texts caveats(const Decomposition& result, const Dropped& dropped, const Indices& dropped_levels);

Report describe(const Decomposition& result);

}  // namespace lotest::detail
