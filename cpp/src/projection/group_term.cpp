#include "projection/group_term.hpp"

namespace lotest::detail {

GroupTerm::GroupTerm(Sparse&& columns) {
  columns_.swap(columns);
  groups_.assign(columns_.rows(), shortened(width()));
  values_.setZero(columns_.rows());
  for (Index group = 0; group < width(); ++group) {
    for (Sparse::InnerIterator entry(columns_, group); entry; ++entry) {
      groups_[entry.row()] = shortened(group);
      values_[entry.row()] = entry.value();
    }
  }
  Index changes = 0;
  for (Index i = 1; i < length(groups_); ++i) changes += groups_[i] != groups_[i - 1] ? 1 : 0;
  is_in_runs_ = changes <= width();
}

Vector GroupTerm::loadings(const Eigen::Ref<const Vector>& x) const {
  Vector sums = Vector::Zero(width() + 1);
  for (Index i = 0; i < x.size(); ++i) sums[groups_[i]] += values_[i] * x[i];
  return sums;
}

Matrix GroupTerm::gather(const ConstMatrixRef& block) const {
  Matrix sums(width(), block.cols());
  parallel_for(block.cols(), [&](Index j) { sums.col(j) = loadings(block.col(j)).head(width()); });
  return sums;
}

void GroupTerm::scatter(const Matrix& coefficients, MatrixRef out) const {
  const std::int32_t last = shortened(width() - 1);  // serves rows in no group, whose value is zero
  parallel_for(out.cols(), [&](Index j) {
    for (Index i = 0; i < out.rows(); ++i)
      out(i, j) += values_[i] * coefficients(std::min(groups_[i], last), j);
  });
}

void GroupTerm::add_entries(Range rows, const Indices& columns, double scale, MatrixRef out) const {
  for (Index at = 0; at < length(columns); ++at) {
    const Index j = columns[at];
    if (groups_[j] == width()) continue;
    for (Sparse::InnerIterator entry(columns_, groups_[j]); entry; ++entry) {
      if (!rows.contains(entry.row())) continue;
      out(entry.row() - rows.begin, at) += scale * (entry.value() * values_[j]);
    }
  }
}

}  // namespace lotest::detail
