#pragma once

#include "lotest/hypothesis.hpp"
#include "runtime/types.hpp"

namespace lotest::detail {

/// The solutions of a hypothesis: offset + basis * (any vector). Coefficients are those of the
/// regressors scaled to unit length, and the basis vectors have unit length too.
struct NullModel {
  Sparse basis;
  Vector offset;
  Index stated = 0;  ///< restrictions as the caller gave them
};

/// `lengths` are those of the regressors. Refuses a malformed or contradictory hypothesis.
NullModel solve_hypothesis(const Hypothesis& hypothesis, const Vector& lengths);

/// For each of `count` coefficients, whether the hypothesis involves it.
std::vector<bool> restricted_columns(const Hypothesis& hypothesis, Index count);

}  // namespace lotest::detail
