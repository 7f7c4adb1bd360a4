#include "span/pairs.hpp"

#include "runtime/random.hpp"

namespace lotest::detail {
namespace {

constexpr double kCancelled = 1e-14;

bool add_to_zero(const Matrix& keys, Index first, Index second, double sign = 1) {
  return (keys.col(first) + sign * keys.col(second)).norm() <= 1e-7 * keys.col(first).norm();
}

}  // namespace

// The null model holds the dummy of two rows if its weighted residuals add to zero on them for any
// outcome. Three random outcomes tell, so the way in which the model is written does not matter.
Pairs::Pairs(const Sample& sample, const Projection& null_maker) : partner_(sample.size(), -1) {
  const Vector root_weights = sample.root_weights().as_vector(sample.size());
  const Matrix keys =
      (root_weights.asDiagonal() * null_maker.times_twice(random_columns(sample.size(), 3)))
          .transpose();
  // Where pairs overlap, the factor with the most levels comes first.
  Range largest;
  for (const Range factor : sample.factors) {
    if (factor.size() > largest.size()) largest = factor;
  }
  std::vector<RowSet> sets = sample.regressors.columns_of_size(2);
  std::stable_partition(sets.begin(), sets.end(),
                        [&](const RowSet& set) { return largest.contains(set.column); });
  for (const RowSet& set : sets) join(set.rows[0], set.rows[1], keys);
  join_the_rest(keys);
  set_map(root_weights);
}

void Pairs::join(Index first, Index second, const Matrix& keys) {
  if (contains(first) || contains(second) || !add_to_zero(keys, first, second)) return;
  partner_[first] = second;
  partner_[second] = first;
}

// A reference level has no column. Its rows are the only two with keys of their size.
void Pairs::join_the_rest(const Matrix& keys) {
  std::vector<std::pair<double, Index>> rest;
  for (Index row = 0; row < keys.cols(); ++row) {
    if (!contains(row)) rest.emplace_back(keys.col(row).norm(), row);
  }
  std::sort(rest.begin(), rest.end());
  const auto follows = [&](Index at) {
    return at > 0 && at < length(rest) &&
           (add_to_zero(keys, rest[at - 1].second, rest[at].second) ||
            add_to_zero(keys, rest[at - 1].second, rest[at].second, -1));
  };
  for (Index at = 1; at < length(rest); ++at) {
    if (follows(at) && !follows(at - 1) && !follows(at + 1))
      join(rest[at - 1].second, rest[at].second, keys);
  }
}

void Pairs::set_map(const Vector& root_weights) {
  std::vector<Eigen::Triplet<double, Index>> entries;
  for (Index row = 0; row < length(partner_); ++row) {
    const Index other = partner_[row];
    if (other < 0) {
      entries.emplace_back(length(kept_), row, 1);
    } else if (row < other) {
      const double both = std::hypot(root_weights[row], root_weights[other]);
      entries.emplace_back(length(kept_), row, root_weights[other] / both);
      entries.emplace_back(length(kept_), other, -root_weights[row] / both);
    } else {
      continue;
    }
    kept_.push_back(row);
  }
  map_.resize(length(kept_), length(partner_));
  map_.setFromTriplets(entries.begin(), entries.end());
  root_weights_ = RowScale(Vector::NullaryExpr(length(kept_), [&](Index at) {
    return root_weights[kept_[at]] * map_.coeff(at, kept_[at]);
  }));
}

Matrix Pairs::differenced(const Matrix& columns) const {
  Matrix out(map_.rows(), columns.cols());
  parallel_for(columns.cols(), [&](Index j) {
    const Array values = map_ * columns.col(j);
    const Array sizes = map_.cwiseAbs() * columns.col(j).cwiseAbs();
    out.col(j) = (values.abs() > kCancelled * sizes).select(values, 0);
  });
  return out;
}

Regressors Pairs::differenced(const Regressors& levels) const {
  Regressors regressors = levels;
  Indices slopes;  // which cannot be centred in differences
  for (const FactorColumns& factor : levels.factors) {
    if (factor.has_slope && levels.is_centred(factor))
      slopes.insert(slopes.end(), factor.columns.begin(), factor.columns.end());
  }
  regressors.make_dense(slopes);
  Regressors out(map_.rows(), regressors.cols(), root_weights_);
  out.dense = std::make_shared<const Matrix>(differenced(*regressors.dense));
  out.dense_columns = regressors.dense_columns;
  const Sparse given = regressors.expanded(std::vector<bool>(regressors.cols(), true));
  const Sparse sizes = map_.cwiseAbs() * given.cwiseAbs();
  out.sparse = map_ * given;
  out.sparse.prune([&](Index row, Index column, double value) {
    return std::abs(value) > kCancelled * sizes.coeff(row, column);
  });
  out.find_factors();
  return out;
}

// The caller's factors are no longer codes there.
Sample Pairs::differenced(const Sample& sample) const {
  ShortIndices rows;
  for (const Index at : kept_) rows.push_back(sample.rows[at]);
  Sample out(std::move(rows), differenced(sample.regressors), sample);
  out.pruned = {};
  out.factors.clear();
  out.absorbed.clear();
  return out;
}

}  // namespace lotest::detail
