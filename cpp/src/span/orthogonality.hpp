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

 private:
  const char* model_;
  double allowed_;
};

}  // namespace lotest::detail
