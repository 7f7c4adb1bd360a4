// The part of Design that turns a hypothesis into a smaller span on the same sample.
#include "plan/plan.hpp"
#include "runtime/message.hpp"
#include "runtime/random.hpp"
#include "sample/gather.hpp"
#include "span/design.hpp"
#include "span/null_model.hpp"

namespace lotest::detail {
namespace {

/// The part of a null basis on the dense columns, if it leaves the sparse ones free.
Sparse dense_part(const Sparse& basis, const Regressors& regressors) {
  Indices position(regressors.cols(), -1);
  for (Index at = 0; at < regressors.dense->cols(); ++at)
    position[regressors.dense_columns[at]] = at;
  std::vector<Eigen::Triplet<double, Index>> entries;
  Index count = 0;
  for (Index j = 0; j < basis.cols(); ++j) {
    Sparse::InnerIterator entry(basis, j);
    if (position[entry.row()] < 0) continue;
    for (; entry; ++entry) entries.emplace_back(position[entry.row()], count, entry.value());
    ++count;
  }
  Sparse part(regressors.dense->cols(), count);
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

/// The coefficient that a basis vector leaves free by itself, or -1.
Index free_column(const Sparse& basis, Index j) {
  const Sparse::InnerIterator entry(basis, j);
  return basis.col(j).nonZeros() == 1 && entry.value() == 1 ? entry.row() : -1;
}

Nested::SharedFeatures shared_features(const Span& model, const Span& null, const Sparse& basis) {
  if (model.gram() == nullptr || null.gram() == nullptr || model.groups() != null.groups() ||
      null.shape().solver != Solver::kDirect)
    return {};
  const ShortIndices feature_of = positions_of(model.gram()->within().columns(), basis.rows());
  Nested::SharedFeatures shared{null.gram(), model.gram(), {}};
  const WithinTransform &own = null.gram()->within(), &wider = model.gram()->within();
  for (Index feature = 0; feature < own.width(); ++feature) {
    const Index column = free_column(basis, own.columns()[feature]);
    if (column < 0 || feature_of[column] < 0) return {};
    // A slope may be centred, or dense, in one of the two alone.
    const auto ours = own.combinations().col(feature),
               theirs = wider.combinations().col(feature_of[column]);
    if (ours.nonZeros() != theirs.nonZeros() || std::abs(ours.norm() / theirs.norm() - 1) > 1e-12)
      return {};
    shared.features.push_back(feature_of[column]);
  }
  return shared;
}

}  // namespace

Matrix tested_basis(const Nested& nested) {
  if (nested.basis != nullptr) return nested.basis->basis();
  Matrix vectors = random_columns(nested.tested.size(), nested.tested.rank());
  for (int pass = 0; pass < 2; ++pass) {
    vectors = nested.tested_part(std::move(vectors));
    vectors.colwise().normalize();
    vectors = RankRevealingQr(vectors).basis({0, vectors.cols()});
  }
  return vectors;
}

std::shared_ptr<const Design::NullSpan> Design::null_span_of(const Sparse& basis,
                                                             Solver solver) const {
  constexpr Index kMaxRowsToKeep = 2'000'000;
  std::shared_ptr<const NullSpan> null = std::atomic_load(&last_null_);
  if (null != nullptr && null->solver == solver && null->basis.cols() == basis.cols() &&
      Sparse(null->basis - basis).coeffs().isZero(0))
    return null;
  std::atomic_store(&last_null_, null = nullptr);
  const Regressors smaller = combine_columns(regressors(), basis);
  const bool keeps_dense_columns =
      std::all_of(smaller.dense_columns.begin(), smaller.dense_columns.end(),
                  [&](Index j) { return free_column(basis, j) >= 0; });
  const bool is_kept = size() <= kMaxRowsToKeep;
  null = std::make_shared<NullSpan>(
      NullSpan{is_kept ? basis : Sparse(),
               Span(*span_, smaller, lay_out(smaller, solver), keeps_dense_columns),
               smaller.has_whole_factor(), solver});
  if (is_kept) std::atomic_store(&last_null_, null);
  return null;
}

Regressors Design::regressors_of(const Data& null) const {
  if (pairs_ != nullptr) return pairs_->differenced(levels_->regressors_of(null));
  Input input(null, sample_->given_rows);
  input.weights = {};
  input.check();
  Vector lengths;
  return gather_regressors(input, sample_->rows, sample_->root_weights(), lengths);
}

Span Design::span_of(const Data& null, Solver solver) const {
  const Regressors smaller = regressors_of(null);
  const std::vector<bool> is_outside = reach_beyond(residual_maker(), smaller, span_->tolerance());
  if (const auto first = std::find(is_outside.begin(), is_outside.end(), true);
      first != is_outside.end()) {
    refuse("the null model is not nested in the model: its ",
           named::null_column(first - is_outside.begin()),
           " is no combination of the model's; the null must be the smaller model, so swap the "
           "two, or add that to the model");
  }
  return {*span_, smaller, lay_out(smaller, solver), false};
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
  return null_span_of(solve_hypothesis(hypothesis, sample_->lengths).basis, solver_)
             ->span.residual_maker()
             .rank() -
         residual_maker().rank();
}

Nested Design::nest(const Hypothesis& hypothesis, bool from_null_terms) const {
  const NullModel null = solve_hypothesis(hypothesis, sample_->lengths);
  const Projection zero = Projection::zero(size());
  Nested nested{residual_maker(),
                zero,
                zero,
                nullptr,
                span_->groups(),
                nullptr,
                regressors().times(null.offset),
                null.stated,
                restricted_columns(hypothesis, regressors().cols()),
                {},
                shape()};
  nested.null_products = [this, model = hypothesis.null_model,
                          basis = null.basis](const ConstMatrixRef& vector) -> Vector {
    if (model != nullptr) return regressors_of(*model).transposed_times(vector);
    return basis.transpose() * regressors().transposed_times(vector);
  };
  const Solver solver =
      from_null_terms && solver_ == Solver::kAutomatic ? Solver::kForEntries : solver_;
  const Indices& dense = regressors().dense_columns;
  const bool restricts_dense_alone =
      std::count(nested.restricted.begin(), nested.restricted.end(), true) ==
      std::count_if(dense.begin(), dense.end(), [&](Index j) { return nested.restricted[j]; });
  if (hypothesis.null_model != nullptr) {
    if (null.stated > 0) refuse("the hypothesis has a null model and restrictions; give only one");
    set_null(span_of(*hypothesis.null_model, solver), from_null_terms, nested);
    nested.stated = nested.tested.rank();
    nested.restricted = reach_beyond(nested.null_maker, regressors(), span_->tolerance());
  } else if (restricts_dense_alone && !span_->shape().has_dense_border) {
    const Sparse kept = dense_part(null.basis, regressors());
    nested.basis = span_->beyond(kept);
    nested.tested = Projection::onto(size(), nested.basis);
    nested.null_maker =
        from_null_terms ? span_->residual_maker_of(kept) : residual_maker() + nested.tested;
    nested.null_shape.dense -= nested.tested.rank();
    if (!residual_maker().has_identity() &&
        takes_difference(nested.tested.rank(), size() - nested.null_maker.rank()))
      nested.as_difference = span_->residual_maker_of(kept) - residual_maker();
  } else {
    const auto smaller = null_span_of(null.basis, solver);
    set_null(smaller->span, from_null_terms, nested);
    nested.null_has_constant = smaller->has_constant && pairs_ == nullptr;
    if (nested.basis == nullptr) nested.shared = shared_features(*span_, smaller->span, null.basis);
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
