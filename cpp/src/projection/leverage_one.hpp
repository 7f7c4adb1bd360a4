#pragma once

#include "lotest/data.hpp"
#include "plan/solver.hpp"
#include "projection/projection.hpp"

namespace lotest::detail {

/// The given rows, less some that are known to have leverage one before any factorisation: those
/// alone in a column, and the bridges in the graph of the two largest factors.
Indices without_evident_leverage_one(const Data& data, Indices rows);

/// The positions of the rows whose leverage is below one.
Indices rows_below_leverage_one(const Projection& residual_maker, Solver solver);

}  // namespace lotest::detail
