#pragma once

#include "runtime/archive.hpp"
#include "span/projection.hpp"
#include "variance/moments.hpp"
#include "variance/scaled_rows.hpp"

namespace lotest::detail {

/// The rows' terms, with the projections M and B from which those of their pairs come.
struct VarianceProblem : ScaledRows {
  VarianceProblem(Projection maker, Projection tested_space, const Vector& unscaled_outcome,
                  const Vector& unscaled_residuals, FailureRules failure_rules);
  explicit VarianceProblem(Reader& in);
  void save(Writer& out) const;

  Magnitudes magnitudes() const {
    return {leverage_ratio * residual_diagonal, Array::Ones(size()),
            outcome.square() / residual_diagonal, residuals.square() * residual_diagonal};
  }
  double correlation(Index i, Index j) const {
    return residual_maker.entry(i, j) * (inverse_scale[i] * inverse_scale[j]);
  }
  /// Whole columns of rho, as the first of a matrix that is widened if need be.
  void correlations(const Indices& columns, Matrix& rho) const;

  Projection residual_maker = Projection::zero(0);
  Projection tested = Projection::zero(0);

 private:
  void set_diagonals();
};

}  // namespace lotest::detail
