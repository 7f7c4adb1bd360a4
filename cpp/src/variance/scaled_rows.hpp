#pragma once

#include "runtime/parallel.hpp"
#include "variance/failure_rules.hpp"

namespace lotest::detail {

/// What the variance needs to know of each row, in units that make M a correlation matrix. With
/// s_i = sqrt(M_ii), rho_ij = M_ij / (s_i s_j). The members are M_ii, 1 / s, h, e and z, in the
/// notation of docs/method.md.
///
/// Put v_ij = rho_ij (h_i - h_j), and T = W over the pair's minor. With c the adjugate of a
/// triple's correlation matrix, and x = c e / det its leave-three-out residuals, a sound triple
/// adds z_i z_j z_k times the sum over its rows a, with b and c the others, of
///
///     x_a (2 v_ab v_ac - c_bc (T_ab + T_ac)).
///
/// Let k be the last row, r = rho_ij, p = rho_ik, q = rho_jk, d = 1 - r^2, D = h_i - h_j, and let a
/// and b be the leave-two-out residuals of i and j. Then x_i = a + c_ik x_k / d and
/// x_j = b + c_jk x_k / d. Since c_ik c_jk = d c_ij + r det, the sum is 2 x_k g + P, where
///
///     g = v_ik v_jk - (T_ij + T_ik + T_jk)(pq - r) - r D^2 / 2
///         + (r D / d)(q^2 - p^2)((h_i + h_j) / 2 - h_k),
///     P = T_ik (q e_i - r e_k) + T_jk (p e_j - r e_k) + T_ij (p e_j + q e_i - 2 r e_k)
///         + r D (D e_k + (h_i + h_j - 2 h_k)(p a - q b)).
///
/// Each term of P involves only two of the three pairs, so running sums add it up in O(n^2). The
/// kernel visits each unordered triple once, for x_k g alone, and carries its inner loop as one
/// fraction to save divisions.
///
/// A pair is suspect if it is unsound, if |rho| > 0.45, or if its M_ii are tiny; every unsound
/// triple has one. The kernel sees zeros for suspect pairs, and one O(n) pass for each replaces
/// what it computed by the true terms.
struct ScaledRows {
  Array residual_diagonal;
  Array inverse_scale;
  Array leverage_ratio;  ///< B_ii / M_ii
  Array residuals;       ///< divided by s
  Array outcome;         ///< multiplied by s
  FailureRules rules;

  Index size() const { return outcome.size(); }
  /// The `count` rows whose numbers start at `rows`.
  ScaledRows subset(const Index* rows, Index count) const;

  /// Each row's leave-one-out estimate of its error variance.
  Array variances() const { return outcome * residuals / residual_diagonal; }

  bool is_sound(Index i, Index j, double rho) const {
    return rules.is_sound_pair(residual_diagonal[i] * residual_diagonal[j], rho);
  }
  bool is_suspect(Index i, Index j, double rho) const {
    return rules.is_suspect(residual_diagonal[i], residual_diagonal[j], rho);
  }
  double diagonal_product(Index i, Index j, Index k) const {
    return residual_diagonal[i] * residual_diagonal[j] * residual_diagonal[k];
  }

  /// The residual of i with j left out too, for a sound pair: the first entry of
  /// [1 rho; rho 1]^-1 (e_i, e_j)'.
  double leave_two_out(Index i, Index j, double rho) const {
    return (residuals[i] - rho * residuals[j]) / (1 - rho * rho);
  }

  /// Turns some rows of column j of M into rho, with a zero on the diagonal.
  void to_correlations(Index j, Range rows, double* of_m) const;
  /// The same, and turns the column of B into W = U - V^2.
  void to_pair_terms(Index j, Range rows, double* of_m, double* of_b) const;

  /// The weight of z_i^2 in the replacement for a variance that is not positive.
  double upper_weight(Index i, const double* rho, const double* w) const;
};

}  // namespace lotest::detail
