#pragma once

#include <functional>

#include "plan/plan.hpp"
#include "runtime/types.hpp"

namespace lotest::detail {

/// Whether equal F-bar weights would give nearly the tail that these eigenvalues do.
bool are_nearly_equal(const Vector& eigenvalues);

/// Stands in for the `rank` eigenvalues of B diag(variances) B, in increasing order, from products
/// with B alone. The leading ones come singly, and the rest in runs of equal values that match
/// their moments. Empty if they are nearly equal, and the plan allows equal weights.
Vector leading_eigenvalues(const std::function<Matrix(const Matrix&)>& project, Index rank,
                           const Array& variances, const Plan& plan);

}  // namespace lotest::detail
