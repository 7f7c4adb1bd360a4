#include "span/gram_term.hpp"

#include <limits>

#include "runtime/memory.hpp"
#include "runtime/message.hpp"
#include "span/dense_inverse.hpp"
#include "span/gram_matrix.hpp"
#include "span/graph_inverse.hpp"
#include "span/transfer.hpp"

namespace lotest::detail {

GramTerm::GramTerm(WithinTransform within, const Layout& layout,
                   std::shared_ptr<const LaplacianSolver>& graph)
    : within_(std::move(within)) {
  if (layout.graph_factors == 0) {
    invert_directly();
  } else {
    invert_on_graph(layout, graph);
  }
}

GramTerm::GramTerm(std::shared_ptr<const GroupTerm> groups, Reader& in)
    : within_(std::move(groups), in), inverse_(load_inverse(in)) {}

void GramTerm::save(TermWriter& out) const {
  out.bytes.write(int{kGram});
  out.write(within_.groups());
  within_.save(out.bytes);
  inverse_->save(out.bytes);
}

bool GramTerm::accepts(const Array& inflations) {
  if (inflations.size() == 0) return true;
  inflation_ = inflations.maxCoeff();
  shortest_part_ = 1 / (within_.scales()(within_.dense_features()) * inflations.sqrt()).maxCoeff();
  return borders_controls(inflations.size(), inflation_, shortest_part_);
}

void GramTerm::invert_directly() {
  require_direct_room(width());
  const Matrix dense_rows = within_.normalise_dense();
  if (!accepts(Array::Ones(dense_rows.rows()))) return;
  Matrix gram = lower_gram(within_, dense_rows);
  Pivots pivots = invert_cholesky_factor(gram, kZeroPivot, width());
  const ShortIndices place = positions_of(pivots.order, width());
  const auto inflation_of = [&](Index j) {
    const Index at = place[within_.dense_features()[j]];
    return at < pivots.rank ? gram.col(at).segment(at, pivots.rank - at).squaredNorm()
                            : std::numeric_limits<double>::infinity();
  };
  if (!accepts(Array::NullaryExpr(dense_rows.rows(), inflation_of))) return;
  pivots.rank = confirmed_rank(gram, pivots);
  square_triangle(gram.topLeftCorner(pivots.rank, pivots.rank));
  inverse_ = std::make_shared<DenseInverse>(std::move(gram), pivots.rank);
  pivots.order.resize(pivots.rank);
  within_.keep(pivots.order);
}

void GramTerm::invert_on_graph(const Layout& layout,
                               std::shared_ptr<const LaplacianSolver>& graph) {
  Indices levels;
  for (Index at = 0; at < layout.graph_factors; ++at) levels.push_back(layout.others[at].count());
  const Index first = std::accumulate(levels.begin(), levels.end(), Index{0});
  require_memory(4 * real(width() - first) * real(width()),
                 message("absorbing ", width() - first, " columns beside the large factors"),
                 "merge or drop rare levels of the smaller factors, or test a subsample");
  within_.groups().members();  // before both tasks would make it
  Matrix border;
  parallel_for(2, [&](Index task) {
    if (task == 0 && graph == nullptr) graph = graph_solver(within_, levels);
    if (task == 1) border = last_gram_rows(within_, first, within_.normalise_dense());
  });
  release_free_memory(within_.rows());  // of the graph's many small lists
  const Index dense = length(within_.dense_features());
  if (!accepts(Array::Ones(dense))) return;
  const Index rank =
      length(levels) > 1 ? layout.graph_rank : graph->rank() - (graph->size() - first);
  const auto inverse =
      std::make_shared<GraphInverse>(graph, rank, within_.scales().head(first), border, dense);
  if (accepts(inverse->inflations(dense))) inverse_ = inverse;
}

Index GramTerm::confirmed_rank(const Matrix& inverse_factor, const Pivots& pivots) const {
  // A row w of the inverse factor gives a unit vector A w. The error of that grows with |w|^2, so
  // long rows are tried on A itself: for a pivot that was only rounding error, A w vanishes.
  constexpr double kSurelyShort = 1e7;
  Index rank = pivots.rank;
  Vector lengths = Vector::Zero(rank);
  for (Index j = 0; j < rank; ++j) lengths += inverse_factor.col(j).head(rank).cwiseAbs2();
  for (Index k = rank - 1; k >= 0; --k) {
    if (lengths[k] < kSurelyShort) continue;
    Matrix w = Matrix::Zero(width(), 1);
    for (Index at = 0; at <= k; ++at) w(pivots.order[at]) = inverse_factor(k, at);
    Matrix image = Matrix::Zero(within_.rows(), 1);
    scatter(w, image);
    if (k == rank - 1 && image.squaredNorm() < 1e-6) {
      --rank;
    } else if (!(std::abs(image.squaredNorm() - 1) < 1e-7)) {
      refuse("the sparse columns or fixed effects of ", named::regressors(),
             " are too nearly collinear to tell their rank; ",
             "centre or rescale them, even out extreme weights, or pass them as a dense matrix");
    }
  }
  return rank;
}

// A group's rows share most of the work, so all rows are computed at once.
Term::DiagonalAdder GramTerm::diagonal_adder() const {
  return [forms = row_forms(within_, inverse_->entries())](Range rows, double scale,
                                                           Eigen::Ref<Array> out) {
    out += scale * forms.segment(rows.begin, rows.size());
  };
}

double GramTerm::entry(Index i, Index j) const {
  thread_local SparseVector left, right, image;  // a call is too short to allocate them
  left.clear();
  right.clear();
  append_row(i, 0, left);
  append_row(j, 0, right);
  inverse_->entries().times(right, image = left);
  return dot_on_same_indices(left, image);
}

void GramTerm::add_entries(Range rows, const Indices& columns, double scale, MatrixRef out) const {
  Matrix coefficients = Matrix::Zero(width(), length(columns));
  SparseVector row;
  for (Index at = 0; at < length(columns); ++at) {
    row.clear();
    append_row(columns[at], 0, row);
    inverse_->entries().add_solution(row, scale, coefficients.col(at));
  }
  within_.scatter(coefficients, rows, out);
}

}  // namespace lotest::detail
