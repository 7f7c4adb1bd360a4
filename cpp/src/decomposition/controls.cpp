#include "decomposition/controls.hpp"

#include "runtime/message.hpp"
#include "sample/connected_sets.hpp"

namespace lotest::detail {
namespace {

/// The dense columns that a vector in the null space uses or, without any, the factors.
Remark names_in(const Vector& freedom, const Sample& used) {
  constexpr std::size_t kMaxNames = 4;
  const std::vector<Range>& factors = used.factors;
  const double negligible = 1e-6 * std::sqrt(used.root_weights().sum_of_squares(used.size()));
  std::vector<Remark> names;
  for (Index column = 0; column < factors.front().begin; ++column) {
    if (std::abs(freedom[column]) > negligible) names.push_back(named::column(column));
  }
  const bool has_columns = !names.empty();
  for (Index at = 0; at < length(factors) && !has_columns; ++at) {
    if (!freedom.segment(factors[at].begin, factors[at].size()).isZero(1e-6))
      names.push_back(named::factor(at));
  }
  Remark listed;
  for (std::size_t at = 0; at < std::min(names.size(), kMaxNames); ++at)
    listed = remark(listed, at == 0 ? "" : ", ", names[at]);
  return names.size() > kMaxNames ? remark(listed, " and more") : listed;
}

}  // namespace

double centre_within(const LeaveOutSample& sample, const Levels& classes, Vector& values) {
  const ShortIndices& rows = sample.rows;
  const RowScale& root_weights = sample.used.root_weights();
  const auto class_of = [&](Index row) { return classes.codes.empty() ? 0 : classes.codes[row]; };
  Array sums = Array::Zero(classes.count);
  Array weights = Array::Zero(classes.count);
  for (const Index row : rows) {
    sums[class_of(row)] += root_weights[row] * values[row];
    weights[class_of(row)] += square(root_weights[row]);
  }
  double squares = 0;
  for (const Index row : rows) {
    values[row] -= root_weights[row] * sums[class_of(row)] / weights[class_of(row)];
    squares += square(values[row]);
  }
  return squares / weights.sum();
}

Controls::Controls(const Regression& regression, const LeaveOutSample& sample) {
  const Sample& used = regression.sample();
  if (sample.is_of_slopes()) {
    fit.setZero(used.size());
    return;
  }
  Matrix beta = regression.coefficients_and_freedom();
  const auto refines = [](const Levels& fine, const Levels& coarse) {
    return fine.factor >= 0 && coarse.factor >= 0 &&
           is_nested(fine.codes, fine.count, coarse.codes);
  };
  for (Index at = 0; at < length(used.factors); ++at) {
    Indices* home = at == sample.worker.factor ? &of_workers : &of_firms;
    if (at != sample.worker.factor && at != sample.firm.factor) {
      const Levels other(used, at);
      home = refines(sample.firm, other)     ? &of_firms
             : refines(sample.worker, other) ? &of_workers
                                             : &others;
      if (home == &others && (refines(other, sample.worker) || refines(other, sample.firm))) {
        refuse(named::factor(at),
               " is nested in what is decomposed, so their effects cannot be told ",
               "apart; decompose that factor, or leave it out of the model");
      }
    }
    home->push_back(at);
    if (home != &others) beta.middleRows(used.factors[at].begin, used.factors[at].size()).setZero();
  }
  const auto image = [&](const Vector& coefficients) {
    Vector found = used.regressors.times(coefficients);
    if (found.size() == 0) found.setZero(used.size());
    return found;
  };
  fit = image(beta.col(0));
  count = (beta.col(0).array() != 0).count();
  if (Vector freedom = image(beta.col(1)); centre_within(sample, sample.classes, freedom) > 1e-8)
    tangled = names_in(beta.col(1), used);
  if (!sample.request.is_full) return;
  beta.bottomRows(beta.rows() - used.factors.front().begin).setZero();
  Vector of_columns = image(beta.col(0));
  has_columns = centre_within(sample, {}, of_columns) > 1e-24;
}

}  // namespace lotest::detail
