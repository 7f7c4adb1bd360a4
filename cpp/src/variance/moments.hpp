#pragma once

#include "plan/plan.hpp"
#include "runtime/types.hpp"

namespace lotest::detail {

/// Mean squares that tell what is zero but for rounding error. Ties in a discrete outcome make such
/// zeros, and the order of the rows must not decide their sign.
struct Magnitudes {
  Magnitudes() = default;
  /// From B_ii, and the sums of z^2 and e^2, for rows or for groups of `counts` rows.
  Magnitudes(const Array& tested, const Array& counts, const Array& outcome_squares,
             const Array& residual_squares) {
    const Array weights = (tested > 1e-12).select(tested, 0);
    outcome = (weights * outcome_squares).sum() / (weights * counts).sum();
    if (!(outcome > 1e-28 * outcome_squares.sum() / counts.sum())) outcome = 0;
    residual = std::abs(residual_squares.sum()) / counts.sum();
  }

  double outcome = 1;  ///< of z, on the rows that bear on the hypothesis
  double residual = 1;
};

struct VarianceEstimate {
  double value = 0;
  double upper = 0;  ///< the replacement for a value that is not positive
  double value_stderr = 0;
  double upper_stderr = 0;
  Index failing_rows = 0;
  bool sampled = false;
  bool converged = true;
  bool lists_pairs = true, sums_heavy_rows = false;

  /// The terms of the value are those of `upper`, with a residual for one of the outcomes.
  bool is_positive(const Magnitudes& sizes) const {
    return value > 1e-11 * upper * std::sqrt(std::min(1.0, sizes.residual / sizes.outcome));
  }
};

/// The leave-out estimates of the null moments of F's numerator.
struct NullMoments {
  Index rows = 0;  ///< with a difference as one
  double mean = 0;
  VarianceEstimate variance;
  Magnitudes magnitudes;
  Vector eigenvalues;  ///< behind the F-bar weights, increasing; empty if they are not wanted
  Index high_leverage_rows = 0;
  Remark heavy_rows_warning;
  bool demeaned = false;
  Plan plan;  ///< as it was carried out
};

/// The numerator's null mean is the sum of B_ii sigma_i^2, and z_i e_i / M_ii is unbiased for
/// sigma_i^2. The terms may be those of rows, or sums over groups that share B_ii / M_ii.
inline double null_mean(const Array& leverage_ratio, const Array& outcome_times_residual) {
  return (leverage_ratio * outcome_times_residual).sum();
}

}  // namespace lotest::detail
