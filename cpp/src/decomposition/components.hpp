#pragma once

#include "decomposition/leave_out_fit.hpp"
#include "decomposition/table.hpp"

namespace lotest::detail {

/// Forms that were estimated with other units left out, each with its own errors.
using KnownForms = std::map<Form, Component>;

/// The rows' numbers, in the units of the scaled outcome. `groups` is the effect that belongs to
/// the span's groups, or -1.
std::vector<Component> estimate_rows(LeaveOutFit& fit, const std::vector<TableRow>& rows,
                                     const KnownForms& known, Index groups, double alpha);

/// With the normal interval.
Component with_interval(double plug_in, double estimate, double standard_error, double alpha);

}  // namespace lotest::detail
