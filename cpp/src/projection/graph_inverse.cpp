#include "projection/graph_inverse.hpp"

#include "linalg/cholesky.hpp"
#include "linalg/product.hpp"
#include "linalg/sparse.hpp"
#include "runtime/memory.hpp"
#include "runtime/message.hpp"

namespace lotest::detail {

namespace {

constexpr double kSolveError = 1e-12;

/// The level of a factor whose dummy covers a row, or the ground.
Index level_of(const SparseRows& z, Range factor, Index row) {
  SparseRows::InnerIterator entry(z, row);
  while (entry && entry.col() < factor.begin) ++entry;
  return entry && entry.col() < factor.end ? entry.col() : EliminationGraph::kGround;
}

Vector inverse_scales_of(const SparseRows& z, Index levels, const Vector& root_weights) {
  Vector inverses(levels);
  for (Index row = 0; row < z.rows(); ++row) {
    for (SparseRows::InnerIterator entry(z, row); entry && entry.col() < levels; ++entry)
      inverses[entry.col()] = root_weights[row] / entry.value();
  }
  return inverses;
}

/// Each row is an edge from its group to its level.
void add_edges(const GroupTerm& groups, const SparseRows& z, Range factor,
               const Vector& root_weights, EliminationGraph& graph) {
  std::vector<double> weight_at(factor.end + 1);  // the ground comes first
  std::vector<std::pair<Index, double>> visited;
  for (Index group = 0; group < groups.width(); ++group) {
    double total = 0;
    for (Sparse::InnerIterator member(groups.columns(), group); member; ++member) {
      const Index level = level_of(z, factor, member.row());
      if (weight_at[level + 1] == 0) visited.emplace_back(level, 0);
      weight_at[level + 1] += square(root_weights[member.row()]);
      total += square(root_weights[member.row()]);
    }
    for (auto& [level, weight] : visited) weight = std::exchange(weight_at[level + 1], 0);
    graph.add_group(visited, total);
    visited.clear();
    if (group % 65536 == 0) Run::poll();
  }
  for (Index row = 0; row < z.rows(); ++row) {
    if (groups.groups()[row] == groups.width())
      graph.add_edge(level_of(z, factor, row), EliminationGraph::kGround,
                     square(root_weights[row]));
  }
}

/// The graphs of the factors side by side, with the entries of the Gram matrix between them.
LaplacianSolver solver_of(const GroupTerm& groups, const SparseRows& z, const SparseRows& u,
                          const Indices& levels, const Vector& root_weights,
                          const Vector& inverse_scales) {
  const Index count = inverse_scales.size();
  EliminationGraph graph(count);
  Sparse between(count, count);
  Range factor;
  for (const Index size : levels) {
    factor = {factor.end, factor.end + size};
    add_edges(groups, z, factor, root_weights, graph);
    if (factor.begin > 0) between += gram_block(z, u, {0, factor.begin}, factor, count);
  }
  between = inverse_scales.asDiagonal() * between * inverse_scales.asDiagonal();
  return LaplacianSolver(std::move(graph), between + Sparse(between.transpose()));
}

}  // namespace

GraphInverse::GraphInverse(const GroupTerm& groups, const SparseRows& z, const SparseRows& u,
                           const SparseLayout& layout, const Vector& root_weights)
    : inverse_scales_(inverse_scales_of(
          z, std::accumulate(layout.graph_levels.begin(), layout.graph_levels.end(), Index{0}),
          root_weights)),
      solver_(solver_of(groups, z, u, layout.graph_levels, root_weights, inverse_scales_)) {
  const Index count = z.cols() - levels();
  require_memory(4 * real(count) * real(z.cols()),
                 message("absorbing ", count, " fixed-effect columns beside the large factors"),
                 "merge or drop rare levels of the smaller factors, or test a subsample");
  set_border(gram_rows(z, u, levels()));
  rank_ += length(layout.graph_levels) > 1 ? layout.graph_rank
                                           : solver_.rank() - (solver_.size() - levels());
}

GraphInverse::GraphInverse(LaplacianSolver solver, const ConstMatrixRef& border)
    : inverse_scales_(Vector::Ones(border.cols() - border.rows())), solver_(std::move(solver)) {
  set_border(border);
  rank_ += solver_.rank() - (solver_.size() - levels());
}

void GraphInverse::set_border(const ConstMatrixRef& border) {
  const Index count = border.rows();
  const auto cross = border.leftCols(levels());
  coupling_.resize(count, levels());
  solve_levels(cross, Vector::Ones(count), 0, coupling_);
  Matrix schur = border.rightCols(count);
  add_product(schur, cross, coupling_.transpose(), -1);

  // A pivot is a squared length. Rounding leaves about 1e-14 of one that should be zero.
  const Pivots pivots = invert_cholesky_factor(schur, 1e-11, count);
  rank_ = pivots.rank;
  auto inverse = schur.topLeftCorner(pivots.rank, pivots.rank);
  if (pivots.rank > 0 && inverse.diagonal().maxCoeff() > 1e5) {
    refuse("the fixed effects of ", named::regressors(),
           " are too nearly collinear to tell their rank; even out extreme "
           "weights");
  }
  square_triangle(inverse);
  const Indices independent(pivots.order.begin(), pivots.order.begin() + pivots.rank);
  border_inverse_.setZero(count, count);
  border_inverse_(independent, independent) = inverse;
}

GraphInverse::GraphInverse(Reader& in) : inverse_scales_(in.next<Vector>()), solver_(in) {
  in.read(coupling_, border_inverse_, rank_);
}

void GraphInverse::save(Writer& out) const {
  out.write(int{kGraph}, inverse_scales_);
  solver_.save(out);
  out.write(coupling_, border_inverse_, rank_);
}

Matrix GraphInverse::placed(const ConstMatrixRef& bundle) const {
  const Index width = LaplacianSolver::bundle_width(bundle.rows());
  const bool is_filled = width == bundle.rows() && solver_.size() == levels();
  Matrix placed = (is_filled ? large_matrix : large_zeros)(width, solver_.size());
  for (Index level = 0; level < levels(); ++level)
    placed.col(solver_.place(level)).head(bundle.rows()) =
        inverse_scales_[level] * bundle.col(level);
  return placed;
}

void GraphInverse::solve_levels(const ConstMatrixRef& bundle, const Vector& sizes, double tolerance,
                                MatrixRef solutions) const {
  parallel_pieces({0, bundle.rows()}, bundle.rows() <= 8 ? 4 : simd::kBundleWidth, [&](Range some) {
    Matrix own = placed(bundle.middleRows(some.begin, some.size()));
    Array errors = Array::Zero(own.rows());
    errors.head(some.size()) = kSolveError * sizes.segment(some.begin, some.size());
    solver_.solve(own, errors, tolerance);
    for (Index level = 0; level < levels(); ++level) {
      solutions.col(level).segment(some.begin, some.size()) =
          inverse_scales_[level] * own.col(solver_.place(level)).head(some.size());
    }
  });
}

Matrix GraphInverse::unmet(const ConstMatrixRef& bundle) const {
  Matrix rest = bundle.rightCols(coupling_.rows());
  add_product(rest, bundle.leftCols(levels()), coupling_.transpose(), -1);
  return rest;
}

Matrix GraphInverse::solve(const ConstMatrixRef& bundle, const Vector& sizes,
                           double tolerance) const {
  Matrix solutions = large_matrix(bundle.rows(), bundle.cols());
  solve_levels(bundle, sizes, tolerance, solutions);
  solutions.rightCols(coupling_.rows()) = product(unmet(bundle), border_inverse_);
  add_product(solutions.leftCols(levels()), solutions.rightCols(coupling_.rows()), coupling_, -1);
  return solutions;
}

Vector GraphInverse::forms(const ConstMatrixRef& bundle, double tolerance) const {
  const Matrix rest = unmet(bundle);
  Matrix own = placed(bundle);
  const Array found = solver_.forms(own, tolerance);
  recycle(own);
  return found.head(bundle.rows()).matrix() + row_dots(product(rest, border_inverse_), rest);
}

}  // namespace lotest::detail
