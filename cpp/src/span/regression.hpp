#pragma once

#include "span/design.hpp"

namespace lotest::detail {

/// The one fit: a design and an outcome. The weighted outcome, divided by 2^outcome_exponent() so
/// that its fourth powers stay in range, is `centred + mean * design.constant()`. Any number of
/// threads may use it.
class Regression {
 public:
  /// For each contrast t, a vector a in the span of X with X'a = t / unit. Then unit * a'y
  /// estimates t'beta, in the caller's units.
  struct Influence {
    Matrix vectors;
    Vector units;
    std::vector<bool> is_identified;
  };

  Regression(Design::Shared design, VectorView y);
  /// The same outcome, on a design with some of the rows.
  Regression(Design::Shared design, const Regression& wider);
  /// The same regression, with one row for each pair.
  Regression(const Regression& levels, const std::shared_ptr<const Pairs>& pairs);

  // The fit that a method needs. It is this one wherever that serves.
  /// By the direct solver. Refuses a design that is too large for it.
  const Regression& with_leverages() const;
  const Regression& without_leverage_one() const;

  const Design& design() const { return *design_; }
  const Design::Shared& shared_design() const { return design_; }
  const Sample& sample() const { return design_->sample(); }
  SpanShape shape() const { return design_->shape(); }
  Index df() const { return design_->residual_maker().rank(); }

  int outcome_exponent() const { return exponent_; }
  Vector outcome(bool demeaned) const;
  double outcome(bool demeaned, Index row) const {
    return centred_[row] + (demeaned ? 0 : mean_ * design_->constant()[row]);
  }
  /// Of the outcome as it is projected, to which rounding error is in proportion.
  double outcome_length() const;
  const Vector& residuals() const { return residuals_; }
  double residual_variance() const { return residuals_.squaredNorm() / real(df()); }
  /// In the caller's units.
  std::vector<double> unweighted(const Vector& values) const;

  /// A least-squares solution, and some random vectors that X takes to zero. They show which
  /// coefficients are not identified.
  Matrix coefficients_and_freedom(Index draws = 1) const;
  /// For the rows of R.
  Influence influence(MatrixView R) const;
  /// a'y for each of its vectors, to which a large mean of y adds no error.
  Vector estimates(const Matrix& influence) const;
  /// The rank of the columns that are not absorbed, given those that are, with some pruned rows.
  Index slope_count(Index pruned_rows) const;
  /// z_i times the leave-one-out residual: an unbiased estimate of each row's error variance. A row
  /// of leverage one has none, and gets NaN.
  Vector leave_out_variances(bool demeaned) const;

  /// B (y - X beta) for a beta that meets the hypothesis.
  Vector departure(const Nested& nested) const;
  /// The offset of a hypothesis in the units of this outcome.
  Vector offset(const Nested& nested) const;
  /// The fit of the null model, in the caller's units, on the rows in use.
  std::vector<double> null_fit(const Nested& nested) const;

 private:
  /// From the unweighted outcome on the rows in use, less mean_, in centred_.
  void fit();
  void set_residuals();

  Design::Shared design_;
  int exponent_ = 0;
  double mean_ = 0;
  Vector centred_;
  Vector residuals_;
  Lazy<Regression> direct_, pruned_;
};

/// The regression on the rows that have a label in each of some clusterings, which may be empty.
/// Null if that is all the rows in use.
std::unique_ptr<Regression> on_labelled_rows(const Regression& regression,
                                             const std::vector<Clusters>& clusterings);

}  // namespace lotest::detail
