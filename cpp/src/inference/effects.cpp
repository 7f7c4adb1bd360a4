#include "inference/effects.hpp"

#include <limits>
#include <unordered_map>

#include "sample/connected_sets.hpp"

namespace lotest::detail {
namespace {

/// Splits the classes of some levels by their connected sets with one more factor.
void refine(const ShortIndices& sets, Indices& classes) {
  std::unordered_map<Index, Index> numbers;
  for (Index level = 0; level < length(classes); ++level) {
    const Index key = (classes[level] << 32) + sets[level] + 1;
    classes[level] = numbers.try_emplace(key, length(numbers)).first->second;
  }
}

/// Numbers the classes by their rows, the most first, and then by their first row. Two factors with
/// the same connected sets so get the same numbers.
void number_by_size(const ShortIndices& codes, Indices& classes) {
  Indices sizes(classes.size());
  Indices order;
  for (const Index level : codes) {
    if (level >= 0 && sizes[classes[level]]++ == 0) order.push_back(classes[level]);
  }
  std::stable_sort(order.begin(), order.end(),
                   [&](Index a, Index b) { return sizes[a] > sizes[b]; });
  const ShortIndices number = positions_of(order, length(classes));
  for (Index& own : classes) own = number[own];
}

/// Moves the mean of the second factor's effects within each set to the first's.
void move_means(const ConnectedSets& sets, const ShortIndices& second_codes,
                const RowScale& root_weights, MatrixRef first, MatrixRef second) {
  Vector level_weights = Vector::Zero(second.rows());
  for (Index row = 0; row < length(second_codes); ++row) {
    if (second_codes[row] >= 0) level_weights[second_codes[row]] += square(root_weights[row]);
  }
  Matrix means = Matrix::Zero(sets.count + 1, second.cols());  // the first is that of no set
  Vector weights = Vector::Zero(sets.count + 1);
  for (Index level = 0; level < second.rows(); ++level) {
    means.row(sets.of_second[level] + 1) += level_weights[level] * second.row(level);
    weights[sets.of_second[level] + 1] += level_weights[level];
  }
  means.array().colwise() /= weights.array();
  means.row(0).setZero();
  for (Index level = 0; level < first.rows(); ++level)
    first.row(level) += means.row(sets.of_first[level] + 1);
  for (Index level = 0; level < second.rows(); ++level)
    second.row(level) -= means.row(sets.of_second[level] + 1);
}

Effects effects_of(const ShortIndices& codes, Indices classes, const ConstMatrixRef& beta) {
  number_by_size(codes, classes);
  Effects effects{{beta.col(0).begin(), beta.col(0).end()}, Indices(classes.size()), classes};
  for (const Index level : codes) {
    if (level >= 0) ++effects.nobs[level];
  }
  Indices first_level(classes.size(), -1);
  for (Index level = 0; level < length(classes); ++level) {
    if (effects.nobs[level] == 0) {
      effects.values[level] = std::numeric_limits<double>::quiet_NaN();
      effects.components[level] = -1;
      continue;
    }
    Index& first = first_level[classes[level]];
    if (first < 0) first = level;
    if (std::abs(beta(level, 1) - beta(first, 1)) > 1e-4) effects.is_identified = false;
  }
  return effects;
}

Matrix in_given_units(const Regression& regression, Index draws) {
  Matrix beta = regression.coefficients_and_freedom(draws);
  beta.array().colwise() /= regression.sample().lengths.array();
  beta.col(0) = times_power_of_two(beta.col(0), regression.outcome_exponent());
  return beta;
}

/// Sorts some levels by a value, and calls visit(run) on those whose values agree.
template <class Visit>
void for_each_tie(Indices levels, const Eigen::Ref<const Vector>& values, const Visit& visit) {
  std::stable_sort(levels.begin(), levels.end(),
                   [&](Index a, Index b) { return values[a] < values[b]; });
  for (auto first = levels.begin(), end = first; first != levels.end(); first = end) {
    do ++end;
    while (end != levels.end() && values[*end] - values[end[-1]] <= 1e-6 * std::abs(values[*end]));
    visit(Indices(first, end));
  }
}

}  // namespace

Solution solve_coefficients(const Regression& regression) {
  const Sample& used = regression.sample();
  const std::vector<Range>& factors = used.factors;
  const Index count = length(factors);
  Matrix beta = in_given_units(regression, 1);
  const auto of = [&](Index at) { return beta.middleRows(factors[at].begin, factors[at].size()); };
  std::vector<ShortIndices> codes(count);
  std::vector<Indices> classes(count);
  parallel_for(count, [&](Index at) {
    codes[at] = used.codes(at);
    classes[at].resize(factors[at].size());
  });
  for (Index later = count - 1; later > 0; --later) {
    std::vector<ConnectedSets> sets(later);
    parallel_for(later, [&](Index at) {
      sets[at] = connected_sets(codes[at], factors[at].size(), codes[later], factors[later].size());
      if (sets[at].count > 0) refine(sets[at].of_first, classes[at]);
    });
    Index finest = 0;
    for (Index at = 0; at < later; ++at) {
      refine(sets[at].of_second, classes[later]);
      if (sets[at].count > sets[finest].count) finest = at;
    }
    for (int pass = 0; pass < 2; ++pass)  // a large mean leaves rounding error behind
      move_means(sets[finest], codes[later], used.root_weights(), of(finest), of(later));
  }
  Solution solution{{beta.col(0).begin(), beta.col(0).end()}, std::vector<Effects>(count)};
  parallel_for(count, [&](Index at) {
    solution.effects[at] = effects_of(codes[at], std::move(classes[at]), of(at));
  });
  return solution;
}

std::vector<bool> open_levels(const Regression& regression) {
  const Matrix beta = in_given_units(regression, 1);
  std::vector<bool> is_open(beta.rows());
  for (const Range& own : regression.sample().factors) {
    for (Index j = own.begin; j < own.end; ++j) is_open[j] = std::abs(beta(j, 1)) > 1e-2;
  }
  return is_open;
}

// Slopes that move together in two random solutions of X beta = 0 do so in all.
Effects solve_slopes(const Regression& regression, const Indices& columns, Index common) {
  const Sample& used = regression.sample();
  const Matrix beta = in_given_units(regression, 2);
  const double constant = std::sqrt(used.root_weights().sum_of_squares(used.size()));
  Matrix sums = Matrix::Zero(length(columns), beta.cols());
  Indices moving;
  for (Index level = 0; level < length(columns); ++level) {
    double drawn = 0;  // which made each column as long as the constant
    for (const Index j : {columns[level], common}) {
      if (j < 0) continue;
      sums.row(level) += beta.row(j);
      drawn += constant / used.lengths[j];
    }
    if (sums.row(level).tail(2).norm() > 1e-6 * drawn) moving.push_back(level);
  }

  Effects slopes{
      {sums.col(0).begin(), sums.col(0).end()}, {}, Indices(columns.size()), moving.empty()};
  Index count = 0;
  for_each_tie(moving, sums.col(1), [&](const Indices& close) {
    for_each_tie(close, sums.col(2), [&](const Indices& same) {
      const Index component = length(same) > 1 ? ++count : -1;
      for (const Index level : same) slopes.components[level] = component;
      if (component < 0) slopes.values[same.front()] = std::numeric_limits<double>::quiet_NaN();
    });
  });
  return slopes;
}

}  // namespace lotest::detail
