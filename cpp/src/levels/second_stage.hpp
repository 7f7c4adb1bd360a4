#pragma once

#include "levels/level_columns.hpp"

namespace lotest::detail {

/// A regression of effects on some columns. Its coefficients are contrasts of the effects.
struct SecondStage {
  /// Every row in use has its labels.
  SecondStage(const Regression& regression, const EffectsOf& which, const Covariates& on, Over over,
              const Options& options);

  /// Some of those contrasts, as columns of weights on all the coefficients.
  Matrix contrasts(Range some) const;

  std::vector<bool> is_identified;  ///< where false, the contrast is zero
  Indices dropped_rows;
  Index levels = 0, sets = 0;  ///< those in use
  std::vector<Remark> warnings;

 private:
  Matrix weights_;  // a row for each contrast, and a column for each level
  Indices columns_;
  Index width_;
};

}  // namespace lotest::detail
