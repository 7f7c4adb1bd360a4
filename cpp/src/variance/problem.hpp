#pragma once

#include "projection/projection.hpp"
#include "runtime/archive.hpp"

// The variance code works in units that make M a correlation matrix. With s_i = sqrt(M_ii):
// rho_ij = M_ij / (s_i s_j), and residuals are divided by s and outcomes multiplied by it.
// docs/method.md has the formulas.
namespace lotest::detail {

struct VarianceEstimate {
  double value = 0;
  double upper = 0;  ///< the replacement for a value that is not positive
  double value_stderr = 0;
  double upper_stderr = 0;
  Index failing_rows = 0;
  bool converged = true;
};

struct VarianceProblem {
  VarianceProblem(Projection maker, Projection tested_space, const Vector& outcome,
                  const Vector& residuals, double pair_tolerance, double triple_tolerance);

  Projection residual_maker;
  Projection tested;
  Array m;          ///< M_ii
  Array inverse_s;  ///< 1 / sqrt(M_ii)
  Array h;          ///< B_ii / M_ii
  Array e;
  Array z;
  double pair_tol;
  double triple_tol;

  void save(Writer& out) const;
  static VarianceProblem load(Reader& in);

  Index size() const { return m.size(); }

  bool is_sound(Index i, Index j, double rho) const {
    return m[i] * m[j] * (1 - rho * rho) >= pair_tol;
  }

  /// Correlations up to this keep every determinant of three of them above kSafeDeterminant.
  static constexpr double kSafeCorrelation = 0.45;
  static constexpr double kSafeDeterminant = 0.2;

  /// Every unsound triple has a suspect pair: a large correlation, or its two smallest M_ii.
  bool is_suspect(Index i, Index j, double rho) const {
    return std::abs(rho) > kSafeCorrelation || !is_sound(i, j, rho) ||
           m[i] * m[j] * std::max(m[i], m[j]) * kSafeDeterminant < triple_tol;
  }

  /// The residual of i with j left out too, for a sound pair.
  double leave_two_out(Index i, Index j, double rho) const {
    return (e[i] - rho * e[j]) / (1 - rho * rho);
  }

  /// Whole columns of rho.
  Matrix correlations(const Indices& columns) const;
  /// Turns some rows of column j of M into rho, with a zero on the diagonal.
  void to_correlations(Index j, Range rows, double* of_m) const;
  /// The same, and turns the column of B into W = U - V^2.
  void to_pair_terms(Index j, Range rows, double* of_m, double* of_b) const;

  /// The weight of z_i^2 in the replacement for a variance that is not positive.
  double upper_weight(Index i, const double* rho, const double* w) const;
};

}  // namespace lotest::detail
