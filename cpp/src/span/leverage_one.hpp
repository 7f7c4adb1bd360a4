#pragma once

#include "plan/solver.hpp"
#include "span/projection.hpp"

namespace lotest::detail {

/// A row counts as having a leverage of one if its M_ii is below this.
constexpr double kLeverageOne = 1e-8;

/// The diagonal of M. Where the plan takes probes it is an estimate, which is close enough to tell
/// each row's side of that threshold.
Array residual_diagonal(const Projection& residual_maker, const SpanShape& shape, Solver wanted);

}  // namespace lotest::detail
