#pragma once

#include "runtime/types.hpp"

namespace lotest::detail {

/// Of the rows with a worker and a firm (codes of 0 or more), marks the workers of the largest set
/// that stays connected when any one worker leaves. Workers who hold it together are dropped, again
/// and again, and so are those with one row. `is_kept` starts with the workers to consider.
void keep_leave_out_set(const ShortIndices& worker, const ShortIndices& firm, Index firms,
                        std::vector<bool>& is_kept);

}  // namespace lotest::detail
