#pragma once

#include "plan/solver.hpp"
#include "projection/projection.hpp"
#include "projection/sample.hpp"

namespace lotest::detail {

/// What effects, standard errors and the decomposition need of a fitted regression. The weighted
/// outcome is divided by 2^outcome_exponent().
class LeastSquares {
 public:
  /// For each target t, a vector a in the span of X with X'a = t: then a'y estimates t'beta.
  struct Influence {
    Matrix vectors;
    std::vector<bool> is_identified;
  };

  LeastSquares() = default;
  LeastSquares(const LeastSquares&) = default;
  LeastSquares& operator=(const LeastSquares&) = delete;
  virtual ~LeastSquares() = default;

  virtual const Sample& sample() const = 0;
  virtual SpanShape shape() const = 0;
  virtual Index df() const = 0;
  virtual int outcome_exponent() const = 0;
  virtual Vector outcome(bool demeaned) const = 0;
  virtual const Vector& residuals() const = 0;
  /// A least-squares solution, and a random vector that X takes to zero. The second shows which
  /// coefficients are not identified.
  virtual Matrix coefficients_and_freedom() const = 0;
  /// X * coefficients; empty where they are zero
  virtual Vector times(const Vector& coefficients) const = 0;
  /// For targets of unit length.
  virtual Influence influence(const Matrix& targets) const = 0;
  /// M, as the identity less some terms.
  virtual Projection complement() const = 0;
  /// The rank of the columns that are not absorbed, given those that are, with some pruned rows.
  virtual Index slope_count(Index pruned_rows) const = 0;

  /// In the caller's units.
  std::vector<double> unweighted(const Vector& values) const {
    const Vector own =
        times_power_of_two(values.cwiseQuotient(sample().root_weights()), outcome_exponent());
    return {own.begin(), own.end()};
  }
};

}  // namespace lotest::detail
