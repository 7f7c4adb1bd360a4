#include "projection/span.hpp"

#include "linalg/product.hpp"
#include "linalg/sparse.hpp"
#include "runtime/memory.hpp"

namespace lotest::detail {

namespace {

RankRevealingQr factor_columns(const Matrix& dense, const Indices& order, double tolerance) {
  return {dense.rows(), order, [&](Index j, Eigen::Ref<Vector> column) { column = dense.col(j); },
          tolerance};
}

/// Whether some columns of a matrix are those of the groups, up to their lengths.
bool are_groups(const Sparse& matrix, const Indices& columns, const GroupTerm& groups) {
  if (length(columns) != groups.width()) return false;
  for (Index group = 0; group < groups.width(); ++group) {
    const auto column = matrix.col(columns[group]);
    if (column.nonZeros() != groups.columns().col(group).nonZeros()) return false;
    const double norm = column.norm();
    for (Sparse::InnerIterator entry(matrix, columns[group]); entry; ++entry) {
      const double value = groups.values()[entry.row()];
      if (groups.groups()[entry.row()] != group ||
          std::abs(entry.value() - norm * value) > 1e-14 * std::abs(entry.value()))
        return false;
    }
  }
  return true;
}

}  // namespace

Span::Span(const Regressors& regressors, const Vector& root_weights, Solver solver,
           const std::vector<bool>& last, const Precision& precision)
    : residual_maker_(Projection::identity(regressors.rows())) {
  absorb(regressors.sparse, root_weights, solver, nullptr);
  Indices order = index_range(0, regressors.dense.cols());
  if (!last.empty()) {
    std::stable_partition(order.begin(), order.end(),
                          [&](Index at) { return !last[regressors.dense_columns[at]]; });
  }
  Matrix absorbed;
  if (groups_ != nullptr) absorbed = residual_maker_.times_twice(regressors.dense);
  const Matrix& dense = groups_ == nullptr ? regressors.dense : absorbed;
  RankRevealingQr qr = factor_columns(dense, order, tolerance_);
  auto [tolerance, warnings] = precision.judge(
      qr.dependences(precision.shortest(), precision.longest()), regressors.dense_columns);
  if (tolerance != tolerance_) qr = factor_columns(dense, order, tolerance_ = tolerance);
  absorbed.resize(0, 0);  // before the basis takes as much again
  findings_ = {regressors.dense_columns, std::move(warnings)};
  for (const Index at : qr.independent()) findings_.collinear[at] = -1;
  Indices& collinear = findings_.collinear;
  collinear.erase(std::remove(collinear.begin(), collinear.end(), -1), collinear.end());
  set_basis(std::move(qr));
}

Span::Span(const Span& wider, const Sparse& sparse, const std::function<Matrix()>& make_dense,
           const Vector& root_weights, Solver solver)
    : tolerance_(wider.tolerance_), residual_maker_(Projection::identity(sparse.rows())) {
  absorb(sparse, root_weights, solver, &wider);
  Matrix dense = residual_maker_.times_twice(make_dense());
  RankRevealingQr qr = factor_columns(dense, index_range(0, dense.cols()), tolerance_);
  dense.resize(0, 0);
  set_basis(std::move(qr));
}

void Span::absorb(const Sparse& sparse, const Vector& root_weights, Solver solver,
                  const Span* wider) {
  const Index n = sparse.rows();
  SparseLayout layout = lay_out(sparse, root_weights, solver);
  shape_ = {layout.graph_levels.empty() ? Solver::kDirect : Solver::kGraph, length(layout.others),
            0, length(layout.graph_levels) < 2, solver == Solver::kGraph};
  group_columns_ = std::move(layout.groups);
  if (group_columns_.empty()) return;
  if (wider != nullptr && wider->groups_ != nullptr &&
      are_groups(sparse, group_columns_, *wider->groups_)) {
    groups_ = wider->groups_;
  } else {
    Sparse disjoint = select_columns(sparse, group_columns_);
    for (Index j = 0; j < disjoint.cols(); ++j) stored_values(disjoint, j).normalize();
    groups_ = std::make_shared<GroupTerm>(std::move(disjoint));
  }
  if (!layout.others.empty())
    gram_ = std::make_shared<GramTerm>(groups_, sparse, layout, root_weights);
  residual_maker_ = residual_maker_ - Projection::onto(n, groups_) - Projection::onto(n, gram_);
}

void Span::set_basis(RankRevealingQr&& qr) {
  const Index n = residual_maker_.size();
  basis_columns_ = qr.independent();
  shape_.dense = qr.rank();
  coordinates_ = qr.take_coordinates();
  // M is cheaper, and more accurate, from its own basis when that is the smaller one.
  if (groups_ == nullptr && 2 * qr.rank() > n) {
    residual_maker_ = Projection::onto(n, std::make_shared<BasisTerm>(qr.basis({qr.rank(), n})));
    reflections_ = std::move(qr);
  } else {
    basis_ = std::make_shared<BasisTerm>(qr.basis({0, qr.rank()}));
    residual_maker_ = residual_maker_ - Projection::onto(n, basis_);
  }
}

std::shared_ptr<const BasisTerm> Span::whole_basis() const {
  std::shared_ptr<const BasisTerm> basis = std::atomic_load(&basis_);
  if (basis != nullptr || !reflections_) return basis;
  basis = std::make_shared<BasisTerm>(reflections_->basis({0, reflections_->rank()}));
  std::atomic_store(&basis_, basis);
  return basis;
}

std::shared_ptr<const BasisTerm> Span::basis_from(Index first) const {
  const Range columns{first, length(basis_columns_)};
  if (reflections_ && columns.size() < first)
    return std::make_shared<BasisTerm>(reflections_->basis(columns));
  return whole_basis()->part(columns);
}

/// The combinations, in the first `used` basis vectors: they need no others.
RankRevealingQr Span::factor_kept(const Sparse& kept, Index& used) const {
  Matrix inside = large_zeros(coordinates_.rows(), kept.cols());
  if (kept.nonZeros() > kept.rows() * kept.cols() / 8) {
    add_product(inside, coordinates_, Matrix(kept));
  } else {
    inside.noalias() += coordinates_ * kept;
  }
  // Taken by their last nonzero row, the untouched regressors form a triangle.
  Indices heights(inside.cols(), inside.rows());
  parallel_pieces({0, inside.cols()}, 256, [&](Range columns) {
    for (Index j = columns.begin; j < columns.end; ++j) {
      while (heights[j] > 0 && inside(heights[j] - 1, j) == 0) --heights[j];
    }
  });
  Indices order = index_range(0, inside.cols());
  std::stable_sort(order.begin(), order.end(),
                   [&](Index a, Index b) { return heights[a] < heights[b]; });
  used = order.empty() ? 0 : heights[order.back()];
  return {used, order, [&](Index j, Eigen::Ref<Vector> x) { x = inside.col(j).head(used); },
          tolerance_};
}

Projection Span::residual_maker_of(const Sparse& kept) const {
  Index used = 0;
  const RankRevealingQr qr = factor_kept(kept, used);
  const auto within = qr.rank() == used
                          ? whole_basis()->part({0, used})
                          : std::make_shared<const BasisTerm>(product(
                                whole_basis()->basis().leftCols(used), qr.basis({0, qr.rank()})));
  return complement_of(within);
}

Projection Span::complement_of(std::shared_ptr<const BasisTerm> basis) const {
  const Index n = residual_maker_.size();
  return Projection::identity(n) - Projection::onto(n, groups_) - Projection::onto(n, gram_) -
         Projection::onto(n, std::move(basis));
}

std::shared_ptr<const BasisTerm> Span::beyond(const Sparse& kept) const {
  Index used = 0;
  const RankRevealingQr qr = factor_kept(kept, used);
  if (qr.rank() == used) return basis_from(used);

  const Matrix loadings = qr.basis({qr.rank(), used});
  Index first = 0;
  while (loadings.row(first).isZero(0)) ++first;
  const auto held = basis_from(first);
  const ConstMatrixRef basis = held->basis();
  const Index unused = length(basis_columns_) - used;
  Matrix tested = large_zeros(basis.rows(), loadings.cols() + unused);
  add_product(tested.leftCols(loadings.cols()), basis.leftCols(used - first),
              loadings.bottomRows(used - first));
  tested.rightCols(unused) = basis.rightCols(unused);
  return std::make_shared<BasisTerm>(std::move(tested));
}

Matrix Span::coefficients(const Regressors& regressors, Matrix y) const {
  // Each block is orthogonal to the columns of the blocks before it, so the last is fitted first.
  Matrix beta = Matrix::Zero(regressors.cols(), y.cols());
  const auto take = [&](const Indices& numbers, const Indices& positions, const Matrix& some) {
    Matrix step = Matrix::Zero(length(numbers), y.cols());
    step(positions, Eigen::indexing::all) = some;
    beta(numbers, Eigen::indexing::all) += step;
    return step;
  };
  Matrix slopes = whole_basis()->gather(y);
  const Matrix triangle = coordinates_(Eigen::indexing::all, basis_columns_);
  triangle.triangularView<Eigen::Upper>().solveInPlace(slopes);
  add_product(y, regressors.dense, take(regressors.dense_columns, basis_columns_, slopes), -1);
  // The normal equations of a dense inverse lose digits, which a second pass restores.
  for (int pass = 0; gram_ != nullptr && pass < (shape_.solver == Solver::kDirect ? 2 : 1); ++pass)
    y.noalias() -=
        regressors.sparse * take(regressors.sparse_columns, gram_->columns(), gram_->fit(y));
  if (groups_ != nullptr) take(regressors.sparse_columns, group_columns_, groups_->gather(y));
  return beta;
}

Matrix Span::solve_transposed(const Regressors& regressors, const Matrix& targets) const {
  // Each block is orthogonal to the columns of the blocks before it, so they are met in turn.
  Matrix solution = Matrix::Zero(regressors.rows(), targets.cols());
  const auto unmet = [&](const Indices& numbers, const Indices& positions) {
    const Matrix all = targets - regressors.transposed_times(solution);
    Matrix some(length(positions), targets.cols());
    for (Index at = 0; at < some.rows(); ++at) some.row(at) = all.row(numbers[positions[at]]);
    return some;
  };
  // Contrasts of dense columns alone need none of the sparse blocks.
  const bool has_sparse_part = !targets(regressors.sparse_columns, Eigen::indexing::all).isZero(0);
  if (groups_ != nullptr && has_sparse_part) {
    solution = groups_->columns() * unmet(regressors.sparse_columns, group_columns_);
  }
  for (int pass = 0; gram_ != nullptr && has_sparse_part && pass < 2; ++pass) {
    gram_->scatter(
        gram_->solve(unmet(regressors.sparse_columns, gram_->columns()), targets.colwise().norm()),
        solution);
  }
  Matrix loadings = unmet(regressors.dense_columns, basis_columns_);
  const Matrix triangle = coordinates_(Eigen::indexing::all, basis_columns_);
  triangle.transpose().triangularView<Eigen::Lower>().solveInPlace(loadings);
  add_product(solution, whole_basis()->basis(), loadings);
  return solution;
}

}  // namespace lotest::detail
