#pragma once

#include "levels/level_columns.hpp"

namespace lotest::detail {

/// Empirical Bayes estimates. The lists are as in `effects`, on the scale of its values.
struct ShrunkEffects {
  Effects effects;
  std::vector<double> reliability, shrunk, low, high;
  double prior_variance = 0, prior_stderr = 0;  ///< about the prior's mean
};

/// `chosen` has its errors. The prior's mean is linear in the levels' means of some columns, and
/// with `by_size` in the log of their numbers of rows.
ShrunkEffects shrink(const Regression& regression, ChosenEffects chosen, const Covariates& toward,
                     bool by_size, const Options& options);

}  // namespace lotest::detail
