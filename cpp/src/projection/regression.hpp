#pragma once

#include "projection/design.hpp"
#include "projection/least_squares.hpp"

namespace lotest::detail {

/// A design and one outcome. The weighted outcome, divided by a power of two so that its fourth
/// powers stay in range, is `centred + mean * design.constant()`.
class Regression final : public LeastSquares {
 public:
  Regression(std::shared_ptr<const Design> design, VectorView y);
  /// The same outcome, on a design with some of the rows.
  Regression(std::shared_ptr<const Design> design, const Regression& wider);
  /// The same regression, with one row for each pair.
  Regression(const Regression& levels, const std::shared_ptr<const Pairs>& pairs);

  const Design& design() const { return *design_; }
  const std::shared_ptr<const Design>& shared_design() const { return design_; }
  const Sample& sample() const override { return *design_; }
  SpanShape shape() const override { return design_->span().shape(); }
  const Vector& residuals() const override { return residuals_; }
  Index df() const override { return design_->residual_maker().rank(); }
  double residual_variance() const { return residuals_.squaredNorm() / real(df()); }

  Matrix coefficients_and_freedom() const override;
  Vector times(const Vector& coefficients) const override {
    return design_->regressors().times(coefficients);
  }
  Influence influence(const Matrix& targets) const override;
  Projection complement() const override { return design_->span().complement(); }
  Index slope_count(Index pruned_rows) const override;
  Vector outcome(bool demeaned) const override;
  /// z_i times the leave-one-out residual: an unbiased estimate of each row's error variance.
  Vector leave_out_variances(bool demeaned) const;
  /// B (y - X beta) for a beta that meets the hypothesis.
  Vector departure(const Nested& nested) const;
  /// The offset of a hypothesis in the units of this outcome.
  Vector offset(const Nested& nested) const;

  /// The fit of the null model, in the caller's units, on the rows in use.
  std::vector<double> null_fit(const Nested& nested) const;
  int outcome_exponent() const override { return exponent_; }

 private:
  /// Takes the unweighted outcome on the rows in use, less mean_.
  void fit(Vector values);
  void set_residuals();
  /// Of the outcome as it is projected, to which rounding error is in proportion.
  double outcome_length() const;

  std::shared_ptr<const Design> design_;
  int exponent_ = 0;
  double mean_ = 0;
  Vector centred_;
  Vector residuals_;
};

/// The regression on the rows that have a label in each of some clusterings, which may be empty.
/// Null if that is all the rows in use.
std::unique_ptr<Regression> on_labelled_rows(const Regression& regression,
                                             const std::vector<Clusters>& clusterings);

}  // namespace lotest::detail
