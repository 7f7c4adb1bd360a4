#include "span/regression.hpp"

#include <limits>

#include "runtime/memory.hpp"
#include "runtime/message.hpp"
#include "runtime/random.hpp"
#include "sample/checks.hpp"
#include "span/leverage_one.hpp"
#include "span/orthogonality.hpp"

namespace lotest::detail {
namespace {

constexpr double kWhole = 1e-9;  // the error of a solve for the constant, beside its length

}  // namespace

Regression::Regression(Design::Shared design, VectorView y) : design_(std::move(design)) {
  check_finite(named::outcome(), y);
  if (y.size != sample().given_rows) {
    refuse(named::outcome(), " has ", y.size, " rows but ", named::regressors(), " has ",
           sample().given_rows, "; they must agree");
  }
  centred_ = large_vector(sample().size());
  parallel_pieces({0, centred_.size()}, kRowsInPiece, [&](Range some) {
    for (Index at = some.begin; at < some.end; ++at) centred_[at] = y[sample().rows[at]];
  });
  exponent_ = scale_by_power_of_two(centred_);
  fit();
}

Regression::Regression(Design::Shared design, const Regression& wider)
    : design_(std::move(design)),
      exponent_(wider.exponent_),
      mean_(wider.mean_),
      centred_(large_vector(design_->size())) {
  for (Index at = 0, place = 0; at < centred_.size(); ++at) {
    while (wider.sample().rows[place] != sample().rows[at]) ++place;
    centred_[at] = wider.centred_[place] / wider.sample().root_weights()[place];
  }
  fit();
}

// Only rows that stay as they were are centred, and on their own mean. So the result depends
// neither on the pairs' levels nor on which row of a pair comes first.
Regression::Regression(const Regression& levels, const std::shared_ptr<const Pairs>& pairs)
    : design_(std::make_shared<Design>(levels.design_, pairs)),
      exponent_(levels.exponent_),
      mean_(levels.mean_),
      centred_(pairs->differenced(levels.centred_)) {
  if (const Vector constant = design_->constant().as_vector(design_->size()); !constant.isZero(0)) {
    const double shift = constant.dot(centred_) / constant.squaredNorm();
    centred_ -= shift * constant;
    mean_ += shift;
  }
  set_residuals();
}

const Regression& Regression::with_leverages() const {
  if (design_->has_leverages()) return *this;
  return direct_.get([&] { return Regression(design_->with_leverages(), *this); });
}

const Regression& Regression::without_leverage_one() const {
  if (design_->drop() == Drop::leverage) return *this;
  return pruned_.get([&] { return Regression(design_->without_leverage_one(), *this); });
}

void Regression::fit() {
  const Index n = centred_.size();
  if ((centred_.array() == centred_[0]).all())
    refuse(named::outcome(), " is constant on the ", n,
           " rows in use; give an outcome that varies");
  // Centring comes first, and in two passes, so that a large mean costs no digits.
  const RowScale& root_weights = sample().root_weights();
  const auto roots = Array::NullaryExpr(n, [&](Index row) { return root_weights[row]; });
  const double total = root_weights.sum_of_squares(n);
  for (int pass = 0; pass < 2; ++pass) {
    const double shift = (roots.square() * centred_.array()).sum() / total;
    centred_.array() -= shift;
    mean_ += shift;
  }
  if (!root_weights.is_one()) centred_.array() *= roots;
  set_residuals();
  const double spread = centred_.norm();
  const double rounding =
      4 * std::numeric_limits<double>::epsilon() * std::hypot(spread, mean_ * std::sqrt(total)) +
      1e-12 * spread;
  if (residuals_.norm() <= rounding) {
    refuse(named::regressors(), " gives a perfect fit of ", named::outcome(),
           ", so there is no error variance to test against; check that ", named::outcome(),
           " is not a regressor, or computed from the regressors");
  }
}

// The second projection removes the first's error, which matters where most is projected out.
void Regression::set_residuals() {
  residuals_ = outcome(design_->spans_constant());
  for (int pass = 0; pass < 2; ++pass) design_->residual_maker().apply(residuals_);
  Orthogonality("the model", residuals_.norm(), outcome_length(), design_->span().tolerance())
      .require(design_->regressors().transposed_times(residuals_));
}

Vector Regression::outcome(bool demeaned) const {
  Vector values = large_vector(centred_.size());
  parallel_pieces({0, values.size()}, kRowsInPiece, [&](Range rows) {
    for (Index row = rows.begin; row < rows.end; ++row) values[row] = outcome(demeaned, row);
  });
  return values;
}

double Regression::outcome_length() const {
  if (design_->spans_constant()) return centred_.norm();
  return std::hypot(centred_.norm(),
                    mean_ * std::sqrt(design_->constant().sum_of_squares(centred_.size())));
}

std::vector<double> Regression::unweighted(const Vector& values) const {
  std::vector<double> in_units(values.size());
  const double first = std::ldexp(1.0, exponent_ / 2);  // in two steps, neither of which overflows
  const double second = std::ldexp(1.0, exponent_ - exponent_ / 2);
  for (Index row = 0; row < values.size(); ++row)
    in_units[row] = values[row] / sample().root_weights()[row] * first * second;
  return in_units;
}

Matrix Regression::coefficients_and_freedom(Index draws) const {
  const Sample& used = sample();
  Random random(0, 0);
  const double constant = std::sqrt(used.root_weights().sum_of_squares(used.size()));
  // An effect is drawn near one, and any other column is made as long as the constant.
  Matrix drawn = used.lengths.replicate(1, draws);
  drawn.topRows(used.factors.empty() ? drawn.rows() : used.factors.front().begin)
      .setConstant(constant);
  for (double& value : drawn.reshaped()) value *= 1 + random.uniform();
  const bool has_constant = design_->spans_constant();
  Matrix outcomes = large_zeros(used.size(), 1 + draws + (has_constant ? 1 : 0));
  outcomes.col(0) = outcome(has_constant);
  used.regressors.add_times(drawn, 1, outcomes.middleCols(1, draws));
  for (Index row = 0; has_constant && row < used.size(); ++row)
    outcomes(row, 1 + draws) = design_->constant()[row];
  Matrix beta = design_->span().coefficients(used.regressors, std::move(outcomes));
  beta.middleCols(1, draws) -= drawn;
  // The constant's own coefficients are whole numbers as a rule. A large mean would magnify their
  // error.
  for (Index j = 0; has_constant && j < beta.rows(); ++j) {
    const double found = beta(j, 1 + draws);
    const double whole = std::round(found / used.lengths[j]) * used.lengths[j];
    beta(j, 0) += mean_ * (std::abs(found - whole) < kWhole * constant ? whole : found);
  }
  return beta.leftCols(1 + draws);
}

Vector Regression::estimates(const Matrix& influence) const {
  const Vector constant = design_->constant().as_vector(design_->size());
  const Array levels = influence.transpose() * constant;
  const Array rounding = kWhole * constant.norm() * influence.colwise().norm().transpose();
  const bool may_round = design_->spans_constant();
  return influence.transpose() * centred_ +
         mean_ * (levels.abs() < (may_round ? 1 : 0) * rounding).select(0, levels).matrix();
}

Regression::Influence Regression::influence(MatrixView R) const {
  Matrix targets = large_matrix(R.cols, R.rows);
  Vector units(R.rows);
  parallel_for(R.rows, [&](Index at) {
    for (Index j = 0; j < R.cols; ++j) targets(j, at) = R(at, j) / sample().lengths[j];
    units[at] = safe_norm(targets.col(at));
    if (units[at] > 0) targets.col(at) /= units[at];
  });
  const Span& span = design_->span();
  Influence found{span.solve_transposed(design_->regressors(), targets),
                  times_power_of_two(units, exponent_),
                  {}};
  const Matrix met = design_->regressors().transposed_times(found.vectors);
  const double noise = span.tolerance() > kRankTolerance ? span.tolerance() : 1e-13;
  for (Index at = 0; at < targets.cols(); ++at) {
    found.is_identified.push_back((met.col(at) - targets.col(at)).norm() <=
                                  1e-8 + noise * found.vectors.col(at).norm());
  }
  return found;
}

Index Regression::slope_count(Index pruned_rows) const {
  const Sample& used = sample();
  const Regressors& regressors = used.regressors;
  if (used.absorbed.empty()) return used.size() - df() + pruned_rows;
  std::vector<bool> is_absorbed(regressors.cols());
  for (const Index at : used.absorbed)
    std::fill_n(is_absorbed.begin() + used.factors[at].begin, used.factors[at].size(), true);
  Hypothesis slopes;
  for (Index j = 0; j < regressors.cols(); ++j) {
    if (!is_absorbed[j]) slopes.zero_columns.push_back(j);
  }
  Index emptied = length(slopes.zero_columns) - regressors.dense->cols();  // had only pruned rows
  if (emptied == 0) return shape().dense;
  for (const Index j : slopes.zero_columns)
    emptied -= regressors.sparse.col(j).nonZeros() > 0 ? 1 : 0;
  for (const FactorColumns& factor : regressors.factors) {
    for (const Index j : factor.columns) emptied -= is_absorbed[j] ? 0 : 1;
  }
  return design_->rank_beyond(slopes) + std::min(emptied, pruned_rows);
}

Vector Regression::leave_out_variances(bool demeaned) const {
  const Array diagonal = design_->residual_maker().diagonal();
  return (diagonal >= kLeverageOne)
      .select(outcome(demeaned).array() * residuals_.array() / diagonal,
              std::numeric_limits<double>::quiet_NaN());
}

Vector Regression::offset(const Nested& nested) const {
  if (nested.offset.size() == 0) return Vector::Zero(design_->size());
  return times_power_of_two(nested.offset, -exponent_);
}

// B y = M0 P y. Its rounding error outside the tested space enters F only by its square.
Vector Regression::departure(const Nested& nested) const {
  const Index n = centred_.size();
  const auto project = [&](Vector& values) {
    for (int pass = 0; pass < 2; ++pass) nested.null_maker.apply(values);
  };
  const Vector shift = nested.offset.size() == 0 ? Vector() : offset(nested);
  Vector departure = outcome(design_->spans_constant());
  if (shift.size() > 0) departure -= shift;
  project(departure -= residuals_);
  if (design_->spans_constant() && !nested.null_has_constant) {
    Vector constant = design_->constant().as_vector(n);
    const double whole = constant.norm();
    project(constant);
    if (constant.norm() > kRankTolerance * whole) departure += mean_ * constant;
  }
  const double size = departure.norm();
  if (!(size < 1e60)) {  // y is near one, and the variance has fourth powers
    refuse("q is too far from the scale of ", named::outcome(),
           " for the statistic to be computed; check its units");
  }
  // The null residuals are the departure and the model's own, which were checked already.
  Orthogonality("the null model", std::hypot(residuals_.norm(), size),
                outcome_length() + shift.norm(), design_->span().tolerance())
      .require(nested.null_products(departure));
  return departure;
}

std::vector<double> Regression::null_fit(const Nested& nested) const {
  return unweighted(outcome(false) - residuals_ - departure(nested));
}

std::unique_ptr<Regression> on_labelled_rows(const Regression& regression,
                                             const std::vector<Clusters>& clusterings) {
  const Sample& used = regression.sample();
  std::vector<bool> lacks_label(used.size());
  for (const Clusters& clusters : clusterings) {
    if (clusters.size == 0 && clusters.labels == nullptr) continue;
    check_clusters(clusters, used.given_rows);
    for (Index at = 0; at < used.size(); ++at) {
      if (clusters.labels[used.rows[at]] < 0) lacks_label[at] = true;
    }
  }
  if (std::find(lacks_label.begin(), lacks_label.end(), true) == lacks_label.end()) return nullptr;
  ShortIndices kept;
  for (Index at = 0; at < used.size(); ++at) {
    if (!lacks_label[at]) kept.push_back(shortened(at));
  }
  if (kept.empty())
    refuse("the cluster is missing in every row in use; fill it in, or use another");
  return std::make_unique<Regression>(regression.design().on_rows(kept), regression);
}

}  // namespace lotest::detail
