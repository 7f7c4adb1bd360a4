#include "span/gram_term.hpp"

#include "runtime/memory.hpp"
#include "runtime/message.hpp"
#include "runtime/parallel.hpp"
#include "span/direct_inverse.hpp"
#include "span/gram_matrix.hpp"
#include "span/graph_inverse.hpp"
#include "span/transfer.hpp"

namespace lotest::detail {
namespace {

/// The features before those that most groups have, such as years and controls.
Index count_before_border(const WithinTransform& within, const Layout& layout) {
  Index large = 0;
  for (Index at = 0; at < length(layout.others) && layout.others[at].count() >= kLargeFactor; ++at)
    large = within.features_of(at).end;
  const Index sparse = within.width() - length(within.dense_features());
  return is_full_border(sparse - large, sparse) ? large : sparse;
}

/// The factors on a graph keep their reference levels, which the direct solver would have to find.
Indices reference_features(const WithinTransform& within, const Layout& layout) {
  Indices features;
  for (Index at = 0; at < layout.graph_factors; ++at) {
    if (const Index level = reference_level(layout, layout.others[at]); level >= 0)
      features.push_back(within.feature_of_level(at, level));
  }
  return features;
}

}  // namespace

GramTerm::GramTerm(WithinTransform within, const Layout& layout,
                   std::shared_ptr<const LaplacianSolver>& graph)
    : within_(std::move(within)) {
  const Matrix dense_rows = within_.normalise_dense();
  if (!accepts(Array::Ones(dense_rows.rows()))) return;
  SymmetricMatrix gram;
  const bool keeps_graph =
      layout.graph_factors > 0 &&
      ((graph != nullptr && !layout.wants_entries) || layout.max_operations == 0);
  if (keeps_graph || !invert_directly(layout, dense_rows, gram))
    invert_on_graph(layout, dense_rows, std::move(gram), graph);
  if (within_.has_flat_slopes() && inverse_ != nullptr && (!cost_ || inverse_->rank() < width())) {
    refuse("the slopes of ", named::regressors(),
           " are on a variable that hardly varies beside its ",
           "mean, so they cannot be told from fixed effects; subtract that mean from the variable");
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

bool GramTerm::invert_directly(const Layout& layout, const Matrix& dense_rows,
                               SymmetricMatrix& gram) {
  const bool is_optional = layout.graph_factors > 0;
  const Index first = count_before_border(within_, layout);
  auto lower = lower_gram(within_, first, [&](double entries) {
    if (is_optional) return is_worth_ordering(entries, layout.max_operations);
    require_gram_room(width(), entries);
    return true;
  });
  if (!lower) return false;
  gram.lower.swap(*lower);
  gram.late = dense_rows.rows();
  gram.border.resize(0, width());
  Matrix border;
  Ordering ordering =
      Ordering::of(gram, [&] { border = last_gram_rows(within_, first, dense_rows); });
  gram.border = std::move(border);
  if (is_optional && ordering.operations > layout.max_operations) return false;

  const auto factorise = [&] {
    cost_ = {ordering.entries, ordering.operations};
    require_direct_room(width(), *cost_);
    return confirmed_factor(gram, ordering, reference_features(within_, layout),
                            [&](const Matrix& rows) {
                              Matrix images = large_zeros(within_.rows(), rows.rows());
                              scatter(rows.transpose(), images);
                              return Matrix(gather(images).transpose());
                            });
  };
  auto factor = factorise();
  // One front may take its pivots from all columns, and so finds the best conditioned.
  if (factor == nullptr && !is_optional && !ordering.columns.empty() && allows_one_front(width())) {
    ordering = Ordering::dense(gram);
    factor = factorise();
  }
  if (factor == nullptr) {
    cost_.reset();
    if (is_optional) return false;
    if (gram.late > 0)
      return !accepts(Array::Constant(gram.late, std::numeric_limits<double>::infinity()));
    refuse("the sparse columns or fixed effects of ", named::regressors(),
           " are too nearly collinear to tell their rank; ",
           "centre or rescale them, even out extreme weights, or pass them as a dense matrix");
  }
  Matrix last(gram.late, gram.late);
  if (gram.late > 0) factor->invert_front(factor->fronts().count() - 1, last);
  const Array inflations = last.diagonal();
  if (accepts((inflations > 0).select(inflations, std::numeric_limits<double>::infinity())))
    inverse_ = std::make_shared<DirectInverse>(std::move(gram), std::move(factor));
  return true;
}

void GramTerm::invert_on_graph(const Layout& layout, const Matrix& dense_rows, SymmetricMatrix gram,
                               std::shared_ptr<const LaplacianSolver>& graph) {
  const Index first = within_.features_of(layout.graph_factors - 1).end;
  require_memory(4 * real(width() - first) * real(width()),
                 message("absorbing ", width() - first, " columns beside the large factors"),
                 "merge or drop rare levels of the smaller factors, or test a subsample");
  has_exact_rank_ = layout.graph_factors == 1 && within_.is_laplacian(0);
  if (gram.lower.cols() != first) gram = {};
  if (has_exact_rank_ || graph != nullptr) {
    Sparse().swap(gram.lower);
  } else if (gram.lower.cols() == 0) {
    auto lower = lower_gram(within_, first, [&](double entries) {
      require_gram_room(width(), entries);
      return true;
    });
    if (lower) lower->swap(gram.lower);
  }
  within_.groups().members();  // before both tasks would make it
  parallel_for(2, [&](Index task) {
    if (task == 0 && graph == nullptr)
      graph = graph_solver(within_, layout.graph_factors, gram.lower);
    if (task == 1 && gram.border.cols() == 0)
      gram.border = last_gram_rows(within_, first, dense_rows);
  });
  release_free_memory(within_.rows());  // of the graph's many small lists
  Index rank = graph->rank() - (graph->size() - first);
  if (!has_exact_rank_) rank = std::min(rank, first - lost_dimensions(layout));
  const auto inverse = std::make_shared<GraphInverse>(graph, rank, within_.scales().head(first),
                                                      gram.border, dense_rows.rows());
  if (accepts(inverse->inflations(dense_rows.rows()))) inverse_ = inverse;
}

// A group's rows share most of the work, so all rows are computed at once. One test asks several
// times, so they are kept, unless they are cheap and the memory is wanted.
Term::DiagonalAdder GramTerm::diagonal_adder() const {
  const auto compute = [&] {
    return std::make_shared<const Array>(row_forms(within_, inverse_->entries()));
  };
  return [forms = inverse_->entries().is_full() ? compute() : diagonal_.get(compute)](
             Range rows, double scale, Eigen::Ref<Array> out) {
    out += scale * forms->segment(rows.begin, rows.size());
  };
}

bool GramTerm::holds_entry(Index i, Index j) const {
  const ShortIndices& codes = within_.groups().codes();
  return i == j || (codes[i] >= 0 && codes[i] == codes[j]) || inverse_->entries().is_full();
}

double GramTerm::entry(Index i, Index j) const {
  thread_local SparseVector left, right;  // a call is too short to allocate them
  left.clear();
  right.clear();
  append_row(i, 0, left);
  append_row(j, 0, right);
  if (holds_entry(i, j)) return inverse_->entries().form(left, right);
  const Matrix solution = inverse_->entries().solve({right});
  double sum = 0;
  for (const auto& [feature, value] : left) sum += value * solution(feature);
  return sum;
}

Term::ColumnAdder GramTerm::column_adder(const Indices& columns) const {
  std::vector<SparseVector> targets(columns.size());
  for (Index at = 0; at < length(columns); ++at) append_row(columns[at], 0, targets[at]);
  return [this, solutions = inverse_->entries().solve(targets)](Range rows, double scale,
                                                                MatrixRef out) {
    within_.scatter(scale * solutions, rows, out);
  };
}

}  // namespace lotest::detail
