#pragma once

#include "span/layout.hpp"

namespace lotest::detail {

/// A factor's columns as the normal equations take them.
struct GramFactor {
  FactorColumns columns;
  std::vector<bool> is_needed;
  Sparse combinations;  ///< of the regressors: a column for each level
};

/// The layout's other factors. Where a level has an intercept, its slopes are made orthonormal to
/// that and to each other. That spans the same space, and a trend in calendar years then costs no
/// digits. A slope that adds nothing within its level is not needed.
std::vector<GramFactor> orthonormal_levels(const Regressors& regressors, const Layout& layout);

/// Whether the variable of a set of slopes is all but constant within the levels, as a date written
/// as 20200101 is. Normal equations cannot tell such slopes from dummies.
bool is_nearly_constant(const FactorColumns& slopes, const RowScale& root_weights);

}  // namespace lotest::detail
