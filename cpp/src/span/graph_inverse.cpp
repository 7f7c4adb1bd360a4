#include "span/graph_inverse.hpp"

#include <limits>

#include "linalg/cholesky.hpp"
#include "linalg/product.hpp"
#include "plan/solver.hpp"
#include "runtime/memory.hpp"
#include "runtime/message.hpp"

namespace lotest::detail {

namespace {

constexpr double kSolveError = 1e-12;

/// Each row is an edge from its group to its level, with the row's weight.
void add_edges(const WithinTransform& within, Index factor, EliminationGraph& graph) {
  const GroupTerm& groups = within.groups();
  const Partition& members = groups.members();
  const auto vertex_of = [&](Index feature) {
    return feature < within.width() ? feature : EliminationGraph::kGround;
  };
  SparseSum weights(within.width() + 1);
  SparseVector links;
  for (Index group = 0; group < groups.width(); ++group) {
    if (group % 65536 == 0) Run::poll();
    if (!within.varies(factor, group)) continue;
    double total = 0;
    for (Index place = members.places(group).begin; place < members.places(group).end; ++place) {
      const Index row = members.row_at(place);
      weights.add(within.feature_of(factor, row), square(groups.values()[row]));
      total += square(groups.values()[row]);
    }
    links = weights.take();
    for (auto& link : links) link.first = vertex_of(link.first);
    graph.add_group(links, total);
  }
  for (Index row = 0; members.size() < within.rows() && row < within.rows(); ++row) {
    if (groups.codes()[row] >= 0) continue;
    graph.add_edge(vertex_of(within.feature_of(factor, row)), EliminationGraph::kGround,
                   square(groups.values()[row]));
  }
}

}  // namespace

// A factor that has no graph is preconditioned by its diagonal: its vertices meet only the ground.
std::shared_ptr<const LaplacianSolver> graph_solver(const WithinTransform& within, Index factors,
                                                    Sparse& lower) {
  EliminationGraph graph(within.features_of(factors - 1).end);
  std::vector<bool> is_empty(graph.size());
  ShortIndices first_kept(graph.size());  // the row from which a column's entries are in no graph
  for (Index factor = 0; factor < factors; ++factor) {
    const Range own = within.features_of(factor);
    Index edges = 0;
    for (Index j = own.begin; j < std::min(own.end, lower.cols()); ++j) {
      for (Sparse::InnerIterator entry(lower, j); entry && entry.row() < own.end; ++entry) ++edges;
    }
    const bool has_graph =
        within.is_laplacian(factor) && (factor == 0 || repays_graph(own.size(), edges));
    if (has_graph) add_edges(within, factor, graph);
    for (Index j = own.begin; j < own.end; ++j) {
      first_kept[j] = shortened(has_graph ? own.end : j + 1);
      if (has_graph) continue;
      const double diagonal = lower.coeff(j, j);
      is_empty[j] = !(diagonal > kZeroPivot);
      if (!is_empty[j])
        graph.add_edge(j, EliminationGraph::kGround, diagonal / square(within.scales()[j]));
    }
  }
  const auto scales = within.scales().head(lower.cols());
  lower.prune([&](Index i, Index j, double value) {
    return i >= first_kept[j] && !is_empty[i] && !is_empty[j] && std::abs(value) > 1e-17;
  });
  for (Index j = 0; j < lower.cols(); ++j) {
    for (Sparse::InnerIterator entry(lower, j); entry; ++entry)
      entry.valueRef() /= scales[entry.row()] * scales[j];
  }
  return std::make_shared<LaplacianSolver>(std::move(graph), lower);
}

GraphInverse::GraphInverse(std::shared_ptr<const LaplacianSolver> solver, Index graph_rank,
                           const Array& scales, const Matrix& border, Index dense)
    : inverse_scales_(scales.inverse()), solver_(std::move(solver)) {
  const Index count = border.rows();
  const auto cross = border.leftCols(levels());
  coupling_.resize(count, levels());
  solve_levels(cross, Vector::Ones(count), 0, coupling_);
  Matrix schur = border.rightCols(count);
  add_product(schur, cross, coupling_.transpose(), -1);
  mirror_lower(schur);

  Indices kept = invert_border(schur, index_range(0, count - dense));
  if (!kept.empty() && border_inverse_.diagonal().maxCoeff() > 1e10) {
    refuse("the fixed effects of ", named::regressors(),
           " are too nearly collinear to tell their rank; even out extreme weights");
  }
  rank_ = graph_rank + length(kept) + dense;
  if (dense == 0) return;
  for (Index j = count - dense; j < count; ++j) kept.push_back(j);
  if (invert_border(schur, kept).size() < kept.size()) border_inverse_.setZero();
}

Indices GraphInverse::invert_border(const Matrix& schur, const Indices& candidates) {
  Matrix cholesky = schur(candidates, candidates);
  const Pivots pivots = invert_cholesky_factor(cholesky, kZeroPivot, cholesky.rows());
  auto inverse = cholesky.topLeftCorner(pivots.rank, pivots.rank);
  square_triangle(inverse);
  Indices independent;
  for (Index at = 0; at < pivots.rank; ++at) independent.push_back(candidates[pivots.order[at]]);
  border_inverse_.setZero(schur.rows(), schur.cols());
  border_inverse_(independent, independent) = inverse;
  return independent;
}

Array GraphInverse::inflations(Index count) const {
  const Array diagonal = border_inverse_.diagonal().tail(count);
  return (diagonal > 0).select(diagonal, std::numeric_limits<double>::infinity());
}

GraphInverse::GraphInverse(Reader& in)
    : inverse_scales_(in.next<Vector>()), solver_(std::make_shared<LaplacianSolver>(in)) {
  in.read(coupling_, border_inverse_, rank_);
}

void GraphInverse::save(Writer& out) const {
  out.write(int{kGraph}, inverse_scales_);
  solver_->save(out);
  out.write(coupling_, border_inverse_, rank_);
}

Matrix GraphInverse::placed(const ConstMatrixRef& bundle) const {
  const Index width = LaplacianSolver::bundle_width(bundle.rows());
  const bool is_filled = width == bundle.rows() && solver_->size() == levels();
  Matrix placed = (is_filled ? large_matrix : large_zeros)(width, solver_->size());
  for (Index level = 0; level < levels(); ++level)
    placed.col(solver_->place(level)).head(bundle.rows()) =
        inverse_scales_[level] * bundle.col(level);
  return placed;
}

void GraphInverse::solve_levels(const ConstMatrixRef& bundle, const Vector& sizes, double tolerance,
                                MatrixRef solutions) const {
  parallel_pieces({0, bundle.rows()}, bundle.rows() <= 8 ? 4 : simd::kBundleWidth, [&](Range some) {
    Matrix on_vertices = placed(bundle.middleRows(some.begin, some.size()));
    Array errors = Array::Zero(on_vertices.rows());
    errors.head(some.size()) = kSolveError * sizes.segment(some.begin, some.size());
    solver_->solve(on_vertices, errors, tolerance);
    for (Index level = 0; level < levels(); ++level) {
      solutions.col(level).segment(some.begin, some.size()) =
          inverse_scales_[level] * on_vertices.col(solver_->place(level)).head(some.size());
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
  Matrix on_vertices = placed(bundle);
  const Array found = solver_->forms(on_vertices, tolerance);
  recycle(on_vertices);
  return found.head(bundle.rows()).matrix() + row_dots(product(rest, border_inverse_), rest);
}

}  // namespace lotest::detail
