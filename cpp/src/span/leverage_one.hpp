#pragma once

#include "plan/solver.hpp"
#include "span/projection.hpp"

namespace lotest::detail {

/// A row counts as having a leverage of one if its M_ii is below this.
constexpr double kLeverageOne = 1e-8;

/// The diagonal of M. Without the direct solver it is an estimate, which is close enough to tell
/// each row's side of that threshold.
Array residual_diagonal(const Projection& residual_maker, Solver solver);

}  // namespace lotest::detail
