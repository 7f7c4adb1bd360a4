#pragma once

#include "runtime/types.hpp"

namespace lotest::detail {

/// The check that a fit ends in: least-squares residuals are orthogonal to every column. Its inner
/// products come from the columns as they were given, and not through the terms of a projection.
class Orthogonality {
 public:
  /// From the lengths of the residuals and of the outcome. A column that lies within
  /// `rank_tolerance` of the others was left out of the fit, and may meet the residuals by as much.
  Orthogonality(const char* model, double residual_length, double outcome_length,
                double rank_tolerance = 0);

  /// Refuses the fit, unless these inner products with columns of unit length are negligible.
  void require(const Array& products) const;

  /// The same for the dummies of a factor. Each row has a level, which is -1 for the
  /// reference, a weight and a residual.
  template <class LevelOf, class WeightOf>
  void require_of_levels(Index levels, const LevelOf& level_of, const WeightOf& weight_of,
                         const Eigen::Ref<const Array>& residuals) const {
    Eigen::Array2Xd sums = Eigen::Array2Xd::Zero(2, levels + 1);
    for (Index i = 0; i < residuals.size(); ++i)
      sums.col(level_of(i) + 1) += weight_of(i) * Eigen::Array2d(residuals[i], 1);
    require((sums.row(0) / sums.row(1).max(1e-300).sqrt()).transpose());
  }

 private:
  const char* model_;
  double allowed_;
};

}  // namespace lotest::detail
