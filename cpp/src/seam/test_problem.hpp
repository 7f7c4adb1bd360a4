#pragma once

#include "plan/plan.hpp"
#include "span/regression.hpp"

namespace lotest::detail {

/// What goes into a test: two nested projections and an outcome.
struct TestProblem {
  /// Refuses any pruning that the options forbid.
  TestProblem(const Regression& fitted, const Hypothesis& hypothesis, const Options& options);

  /// What every plan needs.
  Shape shape() const;

  const Regression& regression;
  Nested nested;
  Vector departure;  ///< B (y - X beta), whose squared length is the numerator of F

  Vector null_residuals() const { return regression.residuals() + departure; }
};

}  // namespace lotest::detail
