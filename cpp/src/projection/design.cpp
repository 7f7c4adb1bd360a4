#include "projection/design.hpp"

#include <cmath>

#include "linalg/qr.hpp"
#include "plan/plan.hpp"
#include "projection/checks.hpp"
#include "projection/leverage_one.hpp"
#include "projection/null_model.hpp"
#include "projection/tested_space.hpp"
#include "runtime/message.hpp"
#include "runtime/random.hpp"

namespace lotest::detail {
namespace {

constexpr Index kWideBasis = 100;

void require_rows(Index left, Index given) {
  if (left > 0) return;
  refuse(named::regressors(), " leaves no residual degrees of freedom: it fits each of the ", given,
         " rows exactly; use fewer regressors or coarser fixed effects");
}

/// The part of a null basis on the dense columns, if it leaves the sparse ones free.
Sparse dense_part(const Sparse& basis, const Regressors& regressors) {
  Indices position(regressors.cols(), -1);
  for (Index at = 0; at < regressors.dense.cols(); ++at)
    position[regressors.dense_columns[at]] = at;
  std::vector<Eigen::Triplet<double, Index>> entries;
  Index count = 0;
  for (Index j = 0; j < basis.cols(); ++j) {
    Sparse::InnerIterator entry(basis, j);
    if (position[entry.row()] < 0) continue;
    for (; entry; ++entry) entries.emplace_back(position[entry.row()], count, entry.value());
    ++count;
  }
  Sparse part(regressors.dense.cols(), count);
  part.setFromTriplets(entries.begin(), entries.end());
  return part;
}

/// Whether each of some regressors has a part that M leaves: it then meets M times a random vector.
std::vector<bool> reach_beyond(const Projection& residual_maker, const Regressors& regressors,
                               double tolerance) {
  const Array met =
      regressors.transposed_times(residual_maker.times_twice(random_columns(regressors.rows(), 2)))
          .rowwise()
          .norm();
  std::vector<bool> reaches;
  for (const double size : met) reaches.push_back(size > std::max(1e-8, 10 * tolerance));
  return reaches;
}

}  // namespace

Design::Design(const Data& data, const Hypothesis* expected, Solver solver) : solver_(solver) {
  given_rows_ = data.y.size;
  check_data(data);
  Run::fit_to(given_rows_);
  std::vector<bool> last;
  if (expected != nullptr) {
    last = restricted_columns(*expected, data.first_column(data.factors.size()));
  }
  for (Index at = 0; at < length(data.factors); ++at) {
    factors_.push_back({data.first_column(at), data.first_column(at + 1)});
    if (data.factors[at].is_absorbed) absorbed_.push_back(at);
  }
  rows_.reserve(given_rows_);
  for (Index i = 0; i < given_rows_; ++i) {
    if (data.weights.size == 0 || data.weights[i] > 0) rows_.push_back(i);
  }
  weighted_rows_ = size();
  if (rows_.empty()) refuse("weights are all zero, which leaves no rows; give positive weights");

  rows_ = without_evident_leverage_one(data, std::move(rows_));
  require_rows(size(), weighted_rows_);
  root_weights_.setOnes(size());
  if (data.weights.size != 0) {
    for (Index at = 0; at < size(); ++at) root_weights_[at] = std::sqrt(data.weights[rows_[at]]);
    scale_by_power_of_two(root_weights_);
  }
  regressors_ = gather_regressors(data, rows_, root_weights_, lengths_);
  precision_ = Precision(data, regressors_.dense_columns);
  factor_and_prune(last);
  check_rank_under_weights(data);
  pruned_.codes.resize(data.factors.size());
  for (const Index row : dropped_rows()) {
    if (data.weights.size != 0 && data.weights[row] == 0) continue;
    pruned_.rows.push_back(row);
    for (Index at = 0; at < length(data.factors); ++at)
      pruned_.codes[at].push_back(shortened(data.factors[at].codes[row]));
  }
}

Design::Design(const Design& wider, const Indices& kept, Solver solver)
    : solver_(solver),
      weighted_rows_(length(kept) + wider.pruned_count()),
      precision_(wider.precision_) {
  given_rows_ = wider.given_rows_;
  factors_ = wider.factors_;
  absorbed_ = wider.absorbed_;
  pruned_ = wider.pruned_;
  lengths_ = wider.lengths_;
  take_rows(wider, kept);
  factor_and_prune({});
  Indices lost;
  std::copy_if(kept.begin(), kept.end(), std::back_inserter(lost), [&](Index at) {
    return size() < length(kept) &&
           !std::binary_search(rows_.begin(), rows_.end(), wider.rows_[at]);
  });
  for (const Index at : lost) pruned_.rows.push_back(wider.rows_[at]);
  for (Index factor = 0; !lost.empty() && factor < length(factors_); ++factor) {
    const ShortIndices levels = wider.codes(factor);
    for (const Index at : lost) pruned_.codes[factor].push_back(levels[at]);
  }
}

// A difference has no more leverage than its rows had, so there is nothing to prune. Columns keep
// their scale, by which the rank of the levels was judged.
Design::Design(std::shared_ptr<const Design> levels, std::shared_ptr<const Pairs> pairs)
    : solver_(Solver::kDirect),
      spans_constant_(levels->spans_constant_),
      regressors_(pairs->differenced(levels->regressors_)),
      precision_(levels->precision_),
      levels_(std::move(levels)),
      pairs_(std::move(pairs)),
      constant_(pairs_->differenced(levels_->root_weights_)) {
  given_rows_ = levels_->given_rows_;
  lengths_ = levels_->lengths_;
  root_weights_ = pairs_->root_weights();
  for (const Index at : pairs_->kept()) rows_.push_back(levels_->rows_[at]);
  span_ =
      std::make_unique<Span>(regressors_, root_weights_, solver_, std::vector<bool>(), precision_);
}

void Design::take_rows(const Design& from, const Indices& kept) {
  require_rows(length(kept), weighted_rows_);
  span_.reset();
  regressors_ = from.regressors_.on_rows(kept, lengths_);
  root_weights_ = Vector(from.root_weights_(kept));
  lengths_ = times_power_of_two(lengths_, -scale_by_power_of_two(root_weights_));
  Indices rows(kept.size());
  for (Index at = 0; at < length(kept); ++at) rows[at] = from.rows_[kept[at]];
  rows_ = std::move(rows);
}

void Design::factor_and_prune(const std::vector<bool>& last) {
  while (true) {
    span_ = std::make_unique<Span>(regressors_, root_weights_, solver_, last, precision_);
    const Indices kept = rows_below_leverage_one(residual_maker(), span_->shape().solver);
    if (length(kept) == size()) break;
    take_rows(*this, kept);
  }
  // A null model is smaller, and must not be the one to lack entries.
  if (span_->shape().solver == Solver::kDirect) solver_ = Solver::kDirect;
  const auto is_spanned = [&](const Matrix& rest) {
    return rest.norm() <= kRankTolerance * root_weights_.norm();
  };
  const Matrix rest = residual_maker().applied_to(root_weights_);
  spans_constant_ = is_spanned(rest) || is_spanned(residual_maker().applied_to(rest));
}

// Positive weights do not change the rank, but extreme ones can hide a direction in rounding error.
void Design::check_rank_under_weights(const Data& data) const {
  const double ratio = square(root_weights_.maxCoeff() / root_weights_.minCoeff());
  if (ratio < 1e8 || span_->shape().sparse == 0) return;
  const Vector ones = Vector::Ones(size());
  Vector lengths;
  const Span plain(gather_regressors(data, rows_, ones, lengths), ones, solver_, {}, precision_);
  if (plain.residual_maker().rank() == residual_maker().rank()) return;
  refuse("weights: the largest is ", ratio, " times the smallest, which makes some columns look ",
         "collinear; drop the rows with tiny weights, or write each factor after the |");
}

std::shared_ptr<const Design> Design::with_leverages() const {
  std::shared_ptr<const Design> direct = std::atomic_load(&direct_);
  if (direct != nullptr) return direct;
  require_direct_room(span_->shape().sparse);
  direct = std::make_shared<Design>(*this, index_range(0, size()), Solver::kDirect);
  std::atomic_store(&direct_, direct);
  return direct;
}

ShortIndices Design::codes(Index factor) const {
  // The factors come last, and are never made dense.
  const Index dense = regressors_.dense.cols();
  return codes_of(regressors_.sparse,
                  index_range(factors_[factor].begin - dense, factors_[factor].end - dense));
}

std::shared_ptr<const Design::NullSpan> Design::null_span_of(const Sparse& basis) const {
  constexpr Index kMaxRowsToKeep = 2'000'000;
  std::shared_ptr<const NullSpan> null = std::atomic_load(&last_null_);
  if (null != nullptr && null->basis.cols() == basis.cols() &&
      Sparse(null->basis - basis).coeffs().isZero(0))
    return null;
  std::atomic_store(&last_null_, null = nullptr);
  null = std::make_shared<NullSpan>(NullSpan{
      basis, Span(
                 *span_, regressors_.sparse_combinations(basis),
                 [&] { return regressors_.dense_combinations(basis); }, root_weights_, solver_)});
  if (size() <= kMaxRowsToKeep) std::atomic_store(&last_null_, null);
  return null;
}

Regressors Design::regressors_of(const Data& null) const {
  if (pairs_ != nullptr) return pairs_->differenced(levels_->regressors_of(null));
  Data checked = null;
  const double unused = 0;
  checked.y = {&unused, given_rows_, 0};
  checked.weights = {};
  if (checked.first_column(checked.factors.size()) > 0) check_data(checked);
  Vector lengths;
  return gather_regressors(checked, rows_, root_weights_, lengths);
}

Span Design::span_of(const Data& null) const {
  Regressors own = regressors_of(null);
  const std::vector<bool> is_outside = reach_beyond(residual_maker(), own, span_->tolerance());
  if (const auto first = std::find(is_outside.begin(), is_outside.end(), true);
      first != is_outside.end()) {
    refuse("the null model is not nested in the model: its ",
           named::null_column(first - is_outside.begin()),
           " is no combination of the model's; the null must be the smaller model, so swap the "
           "two, or add that to the model");
  }
  return {*span_, own.sparse, [&] { return std::move(own.dense); }, root_weights_, solver_};
}

void Design::set_null(const Span& null, bool from_null_terms, Nested& nested) const {
  const auto& groups = null.groups();
  if (groups != nullptr && groups->rank() + null.residual_maker().rank() == size())
    nested.null_groups = groups;
  nested.null_shape = null.shape();
  nested.has_exact_rank = null.shape().has_exact_rank && span_->shape().has_exact_rank;
  nested.null_maker = from_null_terms ? null.complement() : null.residual_maker();
  nested.tested = nested.null_maker - (from_null_terms ? span_->complement() : residual_maker());
  if (!nested.has_exact_rank || !holds_basis(size(), nested.tested.rank())) return;
  nested.basis = std::make_shared<BasisTerm>(tested_basis(nested));
  nested.tested = Projection::onto(size(), nested.basis);
}

Index Design::rank_beyond(const Hypothesis& hypothesis) const {
  return null_span_of(solve_hypothesis(hypothesis, lengths_).basis)->span.residual_maker().rank() -
         residual_maker().rank();
}

Nested Design::nest(const Hypothesis& hypothesis, bool from_null_terms) const {
  const NullModel null = solve_hypothesis(hypothesis, lengths_);
  const Projection zero = Projection::zero(size());
  Nested nested{residual_maker(),
                zero,
                zero,
                nullptr,
                span_->groups(),
                nullptr,
                regressors_.times(null.offset),
                null.stated,
                restricted_columns(hypothesis, regressors_.cols()),
                {},
                span_->shape()};
  nested.null_products = [this, model = hypothesis.null_model,
                          basis = null.basis](const Vector& vector) -> Vector {
    if (model != nullptr) return regressors_of(*model).transposed_times(vector);
    return basis.transpose() * regressors_.transposed_times(vector);
  };
  const Indices& sparse = regressors_.sparse_columns;
  if (hypothesis.null_model != nullptr) {
    if (null.stated > 0) refuse("the hypothesis has a null model and restrictions; give only one");
    set_null(span_of(*hypothesis.null_model), from_null_terms, nested);
    nested.stated = nested.tested.rank();
    nested.restricted = reach_beyond(nested.null_maker, regressors_, span_->tolerance());
  } else if (std::none_of(sparse.begin(), sparse.end(),
                          [&](Index j) { return nested.restricted[j]; })) {
    const Sparse kept = dense_part(null.basis, regressors_);
    nested.basis = span_->beyond(kept);
    nested.tested = Projection::onto(size(), nested.basis);
    nested.null_maker =
        from_null_terms ? span_->residual_maker_of(kept) : residual_maker() + nested.tested;
    nested.null_shape.dense -= nested.tested.rank();
    if (!residual_maker().has_identity() &&
        2 * (size() - nested.null_maker.rank()) < nested.tested.rank() &&
        nested.tested.rank() > kWideBasis)
      nested.as_difference = span_->residual_maker_of(kept) - residual_maker();
  } else {
    set_null(null_span_of(null.basis)->span, from_null_terms, nested);
  }
  // An upper bound may be positive where nothing is left.
  if (nested.tested.rank() > 0 &&
      (nested.has_exact_rank || nested.tested_part(random_columns(size(), 1)).norm() > 1e-5))
    return nested;
  if (hypothesis.null_model != nullptr) {
    throw NothingToTest(
        "nothing is left to test: on the rows in use the null model fits all that the model does; "
        "leave a term out of the null");
  }
  if (null.stated == 0) {
    throw NothingToTest("the hypothesis has no restrictions, so there is nothing to test");
  }
  throw NothingToTest(message(
      "nothing is left to test: the data identify none of the ", null.stated,
      " restriction(s), which are empty, or concern regressors that are collinear with the ",
      "others, absorbed by fixed effects, or fitted only to rows of leverage one; test other ",
      "terms, or drop those that absorb these"));
}

}  // namespace lotest::detail
