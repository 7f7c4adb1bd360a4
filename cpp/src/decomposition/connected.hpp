#pragma once

#include "runtime/types.hpp"

namespace lotest::detail {

/// Which of the sets that stay connected are kept. By default that is the one with the most rows.
struct SetChoice {
  Index firms = 0;
  Indices groups = {};        ///< for each firm, if each group is to have its largest set
  bool may_keep_all = false;  ///< unless the largest has three quarters of their rows
  bool keeps_all = false;
};

/// Of the rows with a worker and a firm (codes of 0 or more), marks the workers of the sets that
/// stay connected when any one worker leaves. Workers who hold one together are dropped, again and
/// again, and so are those with one row. `is_kept` starts with the workers to consider.
void keep_leave_out_set(const ShortIndices& worker, const ShortIndices& firm,
                        const SetChoice& choice, std::vector<bool>& is_kept);

}  // namespace lotest::detail
