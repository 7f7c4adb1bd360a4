#include "projection/regression.hpp"

#include <limits>

#include "linalg/qr.hpp"
#include "projection/checks.hpp"
#include "projection/orthogonality.hpp"
#include "runtime/message.hpp"
#include "runtime/random.hpp"

namespace lotest::detail {

Regression::Regression(std::shared_ptr<const Design> design, VectorView y)
    : design_(std::move(design)) {
  check_finite("y", y);
  if (y.size != design_->given_rows()) {
    refuse(named::outcome(), " has ", y.size, " rows but ", named::regressors(), " has ",
           design_->given_rows(), "; they must agree");
  }
  const Indices& rows = design_->rows();
  Vector values = Vector::NullaryExpr(length(rows), [&](Index at) { return y[rows[at]]; });
  exponent_ = scale_by_power_of_two(values);
  fit(std::move(values));
}

Regression::Regression(std::shared_ptr<const Design> design, const Regression& wider)
    : design_(std::move(design)), exponent_(wider.exponent_), mean_(wider.mean_) {
  Vector values(design_->size());
  Index place = 0;
  for (Index at = 0; at < values.size(); ++at) {
    while (wider.design().rows()[place] != design_->rows()[at]) ++place;
    values[at] = wider.centred_[place] / wider.design().root_weights()[place];
  }
  fit(std::move(values));
}

// Only rows that stay as they were are centred, and on their own mean. So the result depends
// neither on the pairs' levels nor on which row of a pair comes first.
Regression::Regression(const Regression& levels, const std::shared_ptr<const Pairs>& pairs)
    : design_(std::make_shared<Design>(levels.design_, pairs)),
      exponent_(levels.exponent_),
      mean_(levels.mean_),
      centred_(pairs->differenced(levels.centred_)) {
  if (const Vector& constant = design_->constant(); !constant.isZero(0)) {
    const double shift = constant.dot(centred_) / constant.squaredNorm();
    centred_ -= shift * constant;
    mean_ += shift;
  }
  set_residuals();
}

void Regression::set_residuals() {
  residuals_ = design_->residual_maker().times_twice(outcome(design_->spans_constant()));
  Orthogonality("the model", residuals_.norm(), outcome_length(), design_->span().tolerance())
      .require(design_->regressors().transposed_times(residuals_));
}

void Regression::fit(Vector values) {
  if (values.minCoeff() == values.maxCoeff()) {
    refuse(named::outcome(), " is constant on the ", values.size(),
           " rows in use; give an outcome that varies");
  }
  // Centring comes first, and in two passes, so that a large mean costs no digits.
  const Vector& root_weights = design_->root_weights();
  const double size = ((values.array() + mean_) * root_weights.array()).matrix().norm();
  for (int pass = 0; pass < 2; ++pass) {
    const double shift = root_weights.cwiseAbs2().dot(values) / root_weights.squaredNorm();
    values.array() -= shift;
    mean_ += shift;
  }
  centred_ = values.cwiseProduct(root_weights);
  set_residuals();
  const double rounding =
      4 * std::numeric_limits<double>::epsilon() * size + 1e-12 * centred_.norm();
  if (residuals_.norm() <= rounding) {
    refuse(named::regressors(), " gives a perfect fit of ", named::outcome(),
           ", so there is no error variance to test against; check ", "that ", named::outcome(),
           " is not a regressor, or computed from the regressors");
  }
}

LeastSquares::Influence Regression::influence(const Matrix& targets) const {
  const Span& span = design_->span();
  Influence found{span.solve_transposed(design_->regressors(), targets), {}};
  const Matrix missed = design_->regressors().transposed_times(found.vectors) - targets;
  const double noise = span.tolerance() > kRankTolerance ? span.tolerance() : 1e-13;
  for (Index at = 0; at < targets.cols(); ++at)
    found.is_identified.push_back(missed.col(at).norm() <=
                                  1e-8 + noise * found.vectors.col(at).norm());
  return found;
}

Index Regression::slope_count(Index pruned_rows) const {
  const Design& design = *design_;
  const Indices& absorbed = design.absorbed_factors();
  const Regressors& regressors = design.regressors();
  const Index rank = design.size() - design.residual_maker().rank();
  if (absorbed.empty()) return rank + pruned_rows;
  std::vector<bool> is_absorbed(regressors.cols());
  for (const Index at : absorbed)
    std::fill_n(is_absorbed.begin() + design.factors()[at].begin, design.factors()[at].size(),
                true);
  Hypothesis slopes = Hypothesis::zero(regressors.dense_columns);
  Index emptied = 0;  // columns that had only pruned rows
  for (Index at = 0; at < regressors.sparse.cols(); ++at) {
    if (is_absorbed[regressors.sparse_columns[at]]) continue;
    slopes.zero_columns.push_back(regressors.sparse_columns[at]);
    emptied += regressors.sparse.col(at).nonZeros() == 0 ? 1 : 0;
  }
  if (length(slopes.zero_columns) == regressors.dense.cols()) return design.span().shape().dense;
  return design.rank_beyond(slopes) + std::min(emptied, pruned_rows);
}

Matrix Regression::coefficients_and_freedom() const {
  const Design& design = *design_;
  Random random(0, 0);
  // An effect is drawn near one, and any other column is made as long as the constant.
  Vector drawn = design.lengths();
  drawn.head(design.factors().empty() ? drawn.size() : design.factors().front().begin)
      .setConstant(design.root_weights().norm());
  for (double& value : drawn) value *= random.uniform();
  Matrix outcomes(design.size(), 2);
  outcomes.col(0) = outcome(false);
  outcomes.col(1) = design.regressors().times(drawn);
  Matrix beta = design.span().coefficients(design.regressors(), std::move(outcomes));
  beta.col(1) -= drawn;
  return beta;
}

Vector Regression::outcome(bool demeaned) const {
  return demeaned ? centred_ : centred_ + mean_ * design_->constant();
}

double Regression::outcome_length() const {
  const double level = design_->spans_constant() ? 0 : mean_ * design_->constant().norm();
  return std::hypot(centred_.norm(), level);
}

Vector Regression::leave_out_variances(bool demeaned) const {
  return outcome(demeaned).array() * residuals_.array() / design_->residual_maker().diagonal();
}

Vector Regression::offset(const Nested& nested) const {
  if (nested.offset.size() == 0) return Vector::Zero(design_->size());
  return times_power_of_two(nested.offset, -exponent_);
}

Vector Regression::departure(const Nested& nested) const {
  const Vector& constant = design_->constant();
  Matrix block(constant.size(), 2);
  block << centred_ - offset(nested), constant;
  const Matrix parts = nested.tested_part(std::move(block));
  const bool tests_constant = parts.col(1).norm() > kRankTolerance * constant.norm();
  Vector departure = parts.col(0) + (tests_constant ? mean_ : 0) * parts.col(1);
  if (!(departure.norm() < 1e60)) {  // y is near one, and the variance has fourth powers
    refuse("q is too far from the scale of ", named::outcome(),
           " for the statistic to be computed; check its units");
  }
  const Vector null_residuals = residuals_ + departure;
  Orthogonality("the null model", null_residuals.norm(), outcome_length() + offset(nested).norm(),
                design_->span().tolerance())
      .require(nested.null_products(null_residuals));
  return departure;
}

std::vector<double> Regression::null_fit(const Nested& nested) const {
  return unweighted(outcome(false) - residuals_ - departure(nested));
}

std::unique_ptr<Regression> on_labelled_rows(const Regression& regression,
                                             const std::vector<Clusters>& clusterings) {
  const Design& design = regression.design();
  std::vector<bool> lacks_label(design.size());
  for (const Clusters& clusters : clusterings) {
    if (clusters.size == 0 && clusters.labels == nullptr) continue;
    check_clusters(clusters, design.given_rows());
    for (Index at = 0; at < design.size(); ++at) {
      if (clusters.labels[design.rows()[at]] < 0) lacks_label[at] = true;
    }
  }
  if (std::find(lacks_label.begin(), lacks_label.end(), true) == lacks_label.end()) return nullptr;
  Indices kept;
  for (Index at = 0; at < design.size(); ++at) {
    if (!lacks_label[at]) kept.push_back(at);
  }
  if (kept.empty())
    refuse("the cluster is missing in every row in use; fill it in, or use another");
  return std::make_unique<Regression>(std::make_shared<Design>(design, kept, design.solver()),
                                      regression);
}

}  // namespace lotest::detail
