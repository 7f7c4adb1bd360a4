#include "span/span.hpp"

#include "linalg/product.hpp"
#include "linalg/sparse.hpp"
#include "runtime/memory.hpp"

namespace lotest::detail {

namespace {

RankRevealingQr factor_columns(const Matrix& dense, const Indices& order, double tolerance) {
  return {dense.rows(), order, [&](Index j, Eigen::Ref<Vector> column) { column = dense.col(j); },
          tolerance};
}

}  // namespace

Span::Span(const Regressors& regressors, const Layout& layout, const std::vector<bool>& last,
           const Precision& precision)
    : residual_maker_(Projection::identity(regressors.rows())) {
  auto dense = absorb(regressors, layout, nullptr, layout.graph_factors > 0, precision.longest());
  Indices order = index_range(0, dense->cols());
  if (!last.empty()) {
    std::stable_partition(order.begin(), order.end(),
                          [&](Index at) { return !last[regressors.dense_columns[at]]; });
  }
  RankRevealingQr qr = factor_columns(*dense, order, tolerance_);
  auto [tolerance, warnings] = precision.judge(
      qr.dependences(precision.shortest(), precision.longest()), regressors.dense_columns);
  if (tolerance != tolerance_) qr = factor_columns(*dense, order, tolerance_ = tolerance);
  dense.reset();  // before the basis takes as much again
  findings_.warnings = std::move(warnings);
  const ShortIndices place = positions_of(qr.independent(), length(order));
  for (Index at = 0; at < length(place); ++at) {
    if (place[at] < 0) findings_.collinear.push_back(regressors.dense_columns[at]);
  }
  set_basis(std::move(qr));
}

Span::Span(const Span& wider, const Regressors& regressors, const Layout& layout,
           bool keeps_dense_columns)
    : tolerance_(wider.tolerance_), residual_maker_(Projection::identity(regressors.rows())) {
  auto dense =
      absorb(regressors, layout, &wider, keeps_dense_columns && wider.shape_.has_dense_border, 0);
  RankRevealingQr qr = factor_columns(*dense, index_range(0, dense->cols()), tolerance_);
  dense.reset();
  set_basis(std::move(qr));
}

std::shared_ptr<const Matrix> Span::absorb(const Regressors& regressors, const Layout& layout,
                                           const Span* wider, bool may_border,
                                           double doubtful_length) {
  const Index n = regressors.rows();
  const Index dense = regressors.dense->cols();
  shape_.sparse = layout.width;
  shape_.is_forced = layout.is_forced;
  bool& borders = shape_.has_dense_border;
  borders = may_border && layout.groups != nullptr && borders_controls(dense);
  if (!borders) require_fit_room(n, dense, 4);
  if (layout.groups == nullptr) return regressors.dense;

  const bool shares_groups =
      wider != nullptr && wider->groups_ != nullptr && wider->groups_->spans(*layout.groups);
  groups_ = shares_groups ? wider->groups_ : std::make_shared<GroupTerm>(*layout.groups);
  if (wider == nullptr) group_columns_ = layout.groups->columns;
  for (Index at = 0; at < layout.graph_factors; ++at)
    graph_levels_.emplace_back(layout.others[at].columns->codes, layout.others[at].is_needed);
  if (shares_groups && graph_levels_ == wider->graph_levels_) graph_ = wider->graph_;
  const auto make_gram = [&] {
    gram_ = std::make_shared<GramTerm>(WithinTransform(groups_, regressors, layout, borders),
                                       layout, graph_);
  };
  if (borders) {
    make_gram();
    borders = borders_controls(dense, gram_->inflation(), gram_->shortest_part(), doubtful_length);
    if (!borders) {
      gram_.reset();
      require_fit_room(n, dense, 4);
    }
  }
  if (!borders && layout.width > 0) make_gram();
  if (gram_ != nullptr) {
    shape_.solver = gram_->cost() ? Solver::kDirect : Solver::kGraph;
    shape_.has_exact_rank = gram_->has_exact_rank();
    shape_.is_by_choice = gram_->cost() && layout.graph_factors > 0;
    shape_.operations = gram_->cost().value_or(FactorCost()).operations;
  }
  residual_maker_ = residual_maker_ - Projection::onto(n, groups_) - Projection::onto(n, gram_);
  shape_.dense = borders ? dense : 0;
  return std::make_shared<const Matrix>(borders ? Matrix(n, 0)
                                                : residual_maker_.times_twice(*regressors.dense));
}

void Span::set_basis(RankRevealingQr&& qr) {
  const Index n = residual_maker_.size();
  basis_columns_ = qr.independent();
  shape_.dense += qr.rank();
  coordinates_ = qr.take_coordinates();
  if (groups_ == nullptr && holds_residual_basis(n, qr.rank())) {
    residual_maker_ = Projection::onto(n, std::make_shared<BasisTerm>(qr.basis({qr.rank(), n})));
    reflections_ = std::move(qr);
  } else {
    basis_.get([&] { return std::make_shared<BasisTerm>(qr.basis({0, qr.rank()})); });
    residual_maker_ = residual_maker_ - Projection::onto(n, whole_basis());
  }
}

std::shared_ptr<const BasisTerm> Span::whole_basis() const {
  return basis_.get(
      [&] { return std::make_shared<BasisTerm>(reflections_->basis({0, reflections_->rank()})); });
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

// Each term is orthogonal to the columns of the terms before it, so the last is fitted first.
Matrix Span::coefficients(const Regressors& regressors, Matrix y) const {
  Matrix beta = large_zeros(regressors.cols(), y.cols());
  const auto take_out = [&](const Matrix& step) {
    regressors.add_times(step, -1, y);
    beta += step;
  };
  if (!basis_columns_.empty()) {
    const Matrix triangle = coordinates_(Eigen::indexing::all, basis_columns_);
    Matrix step = large_zeros(beta.rows(), beta.cols());
    step(basis_numbers(regressors), Eigen::indexing::all) =
        Matrix(triangle.triangularView<Eigen::Upper>().solve(whole_basis()->gather(y)));
    take_out(step);
  }
  // The direct solver's normal equations lose digits, which a second pass restores.
  for (int pass = 0; gram_ != nullptr && pass < (shape_.solver == Solver::kDirect ? 2 : 1); ++pass)
    take_out(gram_->within().combinations() * gram_->fit(y));
  if (groups_ != nullptr) beta(group_columns_, Eigen::indexing::all) += groups_->gather(y);
  return beta;
}

// A feature of the second term is some columns less their means, which the groups make up for.
SparseRows Span::coefficient_map(const Regressors& regressors) const {
  const Index groups = groups_ == nullptr ? 0 : groups_->width();
  const Index sparse = groups + (gram_ == nullptr ? 0 : gram_->width());
  Sparse map(regressors.cols(), sparse + whole_basis()->width());
  Sparse of_groups(regressors.cols(), groups);
  of_groups.reserve(groups);
  for (Index group = 0; group < groups; ++group) {
    of_groups.startVec(group);
    of_groups.insertBack(group_columns_[group], group) = 1;
  }
  of_groups.finalize();
  map.leftCols(groups) = of_groups;
  if (gram_ != nullptr) {
    const Sparse& combinations = gram_->within().combinations();
    std::vector<bool> is_used(regressors.cols());
    for (Index at = 0; at < combinations.nonZeros(); ++at)
      is_used[combinations.innerIndexPtr()[at]] = true;
    Sparse means = sparse_product(groups_->columns().transpose(),
                                  sparse_product(regressors.expanded(is_used), combinations));
    if (shape_.has_dense_border) {
      const Index dense = regressors.dense->cols();
      const Matrix own =
          Matrix(combinations.rightCols(dense))(regressors.dense_columns, Eigen::indexing::all);
      means.rightCols(dense) =
          Sparse(product(groups_->gather(*regressors.dense), own).sparseView(0, 0));
    }
    map.middleCols(groups, gram_->width()) = combinations - sparse_product(of_groups, means);
  }
  if (whole_basis()->width() > 0)
    map.rightCols(whole_basis()->width()) =
        Sparse(coefficients(regressors, whole_basis()->basis()).sparseView(0, 0));
  return map;
}

// For the same reason the terms meet their targets in turn.
Matrix Span::solve_transposed(const Regressors& regressors, const Matrix& targets) const {
  Matrix solution = large_zeros(regressors.rows(), targets.cols());
  bool is_zero = true;
  const auto meet = [&](const auto& select, const auto& add_solution) {
    const Matrix unmet =
        is_zero ? select(targets) : select(targets - regressors.transposed_times(solution));
    if (unmet.isZero(0)) return;
    add_solution(unmet);
    is_zero = false;
  };
  const auto on = [](const auto& columns) {
    return [&columns](const Matrix& all) -> Matrix { return all(columns, Eigen::indexing::all); };
  };
  meet(on(group_columns_), [&](const Matrix& unmet) { groups_->scatter(unmet, solution); });
  // The border's own normal equations are well enough conditioned to need no second pass.
  const bool has_sparse_part =
      (targets.array() != 0).count() >
      (targets(regressors.dense_columns, Eigen::indexing::all).array() != 0).count();
  for (int pass = 0; gram_ != nullptr && pass < (has_sparse_part ? 2 : 1); ++pass) {
    meet(
        [&](const Matrix& all) -> Matrix {
          return gram_->within().combinations().transpose() * all;
        },
        [&](const Matrix& unmet) {
          gram_->scatter(gram_->solve(unmet, targets.colwise().norm()), solution);
        });
  }
  if (basis_columns_.empty()) return solution;
  meet(on(basis_numbers(regressors)), [&](const Matrix& unmet) {
    const Matrix triangle = coordinates_(Eigen::indexing::all, basis_columns_);
    whole_basis()->scatter(triangle.transpose().triangularView<Eigen::Lower>().solve(unmet),
                           solution);
  });
  return solution;
}

Indices Span::basis_numbers(const Regressors& regressors) const {
  Indices numbers;
  for (const Index at : basis_columns_) numbers.push_back(regressors.dense_columns[at]);
  return numbers;
}

}  // namespace lotest::detail
