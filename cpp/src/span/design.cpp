#include "span/design.hpp"

#include "runtime/message.hpp"
#include "sample/gather.hpp"
#include "span/leverage_one.hpp"
#include "span/null_model.hpp"

namespace lotest::detail {
namespace {

/// Of the rows that are about to go, the one whose leverage is least likely to be exactly one.
Index likeliest_heavy_row(const Sample& sample, const Array& diagonal) {
  const auto key = [&](Index row) {
    return std::pair(diagonal[row] > 1e-13 ? diagonal[row] : 0, sample.root_weights()[row]);
  };
  Index best = -1;
  for (Index row = 0; row < sample.size(); ++row) {
    if (diagonal[row] < kLeverageOne && (best < 0 || key(row) > key(best))) best = row;
  }
  return sample.rows[best];
}

}  // namespace

Design::Design(std::shared_ptr<const Sample> sample, Solver solver, Drop drop,
               const Hypothesis* expected, std::shared_ptr<const Span> span)
    : sample_(std::move(sample)), solver_(solver), drop_(drop), span_(std::move(span)) {
  Run::fit_to(sample_->given_rows);
  factorise(expected == nullptr ? std::vector<bool>()
                                : restricted_columns(*expected, regressors().cols()));
  // A null model is smaller, and must not be the one to lack entries.
  if (span_->shape().solver == Solver::kDirect && !span_->shape().is_by_choice)
    solver_ = Solver::kDirect;
  check_rank_under_weights();
  constant_ = sample_->root_weights();
  spans_constant_ = regressors().has_whole_factor();
  Vector rest = spans_constant_ ? Vector() : constant_.as_vector(size());
  for (int pass = 0; pass < 2 && !spans_constant_; ++pass) {
    residual_maker().apply(rest);
    spans_constant_ = rest.norm() <= kRankTolerance * std::sqrt(constant_.sum_of_squares(size()));
  }
}

// A difference has no more leverage than its rows had, so there is nothing to prune. Columns keep
// their scale, by which the rank of the levels was judged.
Design::Design(Shared levels, std::shared_ptr<const Pairs> pairs)
    : sample_(std::make_shared<Sample>(pairs->differenced(levels->sample()))),
      solver_(Solver::kDirect),
      span_(std::make_shared<Span>(regressors(), lay_out(regressors(), solver_),
                                   std::vector<bool>(), sample_->precision)),
      constant_(pairs->differenced(levels->constant_.as_vector(levels->size()))),
      spans_constant_(levels->spans_constant_),
      levels_(std::move(levels)),
      pairs_(std::move(pairs)) {}

// A row whose leverage is exactly one takes a dimension of the span with it. So those that cost a
// residual degree of freedom instead were merely heavy.
void Design::factorise(const std::vector<bool>& last) {
  const auto set_span = [&] {
    span_.reset();
    span_ = std::make_shared<Span>(regressors(), lay_out(regressors(), solver_), last,
                                   sample_->precision);
    if (residual_maker().rank() <= 0 && span_->shape().has_exact_rank)
      refuse_exact_fit(size() + length(sample_->pruned.rows));
  };
  if (span_ == nullptr) set_span();
  while (drop_ == Drop::leverage) {
    const Array diagonal = residual_diagonal(residual_maker(), span_->shape(), solver_);
    if ((diagonal >= kLeverageOne).all()) break;
    ShortIndices kept;
    for (Index row = 0; row < size(); ++row) {
      if (diagonal[row] >= kLeverageOne) kept.push_back(shortened(row));
    }
    const Index df = residual_maker().rank();
    const Index dropped = size() - length(kept);
    const Index suspect = likeliest_heavy_row(*sample_, diagonal);
    // A bound on the rank need not fall with the rank.
    const Index most = span_->shape().has_exact_rank
                           ? dropped
                           : (diagonal > 1e-13 && diagonal < kLeverageOne).count();
    span_.reset();
    const auto fewer = std::make_shared<Sample>(sample_->on_rows(kept, true));
    sample_ = fewer;
    set_span();
    if (fewer->pruned.merely_heavy == 0) fewer->pruned.heavy_row = suspect;
    fewer->pruned.merely_heavy += std::clamp<Index>(df - residual_maker().rank(), 0, most);
  }
}

// Positive weights do not change the rank, but extreme ones can hide a direction in rounding error.
void Design::check_rank_under_weights() const {
  if (sample_->root_weights().is_one() || span_->shape().sparse == 0) return;
  const double ratio = square(sample_->root_weights().range());
  if (ratio < 1e8) return;
  ShortIndices all(size());
  std::iota(all.begin(), all.end(), 0);
  Vector lengths = sample_->lengths;
  const Regressors unweighted = reweighted_rows(regressors(), all, {}, lengths);
  const Span plain(unweighted, lay_out(unweighted, solver_), {}, sample_->precision);
  if (plain.residual_maker().rank() == residual_maker().rank()) return;
  refuse("weights: the largest is ", ratio, " times the smallest, which makes some columns look ",
         "collinear; drop the rows with tiny weights, or write each factor after the |");
}

SpanShape Design::shape() const {
  SpanShape own = span_->shape();
  if (has_leverages()) own.is_by_choice = false;
  return own;
}

RankFindings Design::findings() const {
  RankFindings found = span_->findings();
  if (sample_->pruned.merely_heavy > 0) found.warnings.push_back(sample_->pruned.heavy_warning());
  return found;
}

const Design::Shared& Design::with_leverages() const {
  return direct_.get([&] {
    const bool is_direct = span_->shape().solver == Solver::kDirect;
    auto direct = std::make_shared<Design>(sample_, Solver::kDirect, drop_, nullptr,
                                           is_direct ? span_ : nullptr);
    // The graph's rank holds under any weights, while a factor can take a light link for none.
    if (span_->shape().has_exact_rank && direct->size() == size() &&
        direct->residual_maker().rank() != residual_maker().rank()) {
      refuse("the fixed effects of ", named::regressors(), " are too nearly collinear for their ",
             "leverages; even out extreme weights, or give clusters for the sign-flip test");
    }
    return direct;
  });
}

const Span& Design::span_for_entries() const {
  if (span_->shape().solver == Solver::kDirect || solver_ == Solver::kGraph ||
      !span_->shape().has_exact_rank)
    return *span_;
  return for_entries_.get(
      [&] { return Span(*span_, regressors(), lay_out(regressors(), Solver::kForEntries), true); });
}

const Design::Shared& Design::without_leverage_one() const {
  return pruned_.get(
      [&] { return std::make_shared<Design>(sample_, solver_, Drop::leverage, nullptr, span_); });
}

Design::Shared Design::on_rows(const ShortIndices& kept) const {
  auto fewer = std::make_shared<Sample>(sample_->on_rows(kept, false));
  // Under Drop::leverage the new singletons go with the other rows of leverage one.
  if (drop_ == Drop::singletons) fewer->drop_singletons();
  return std::make_shared<Design>(std::move(fewer), solver_, drop_);
}

}  // namespace lotest::detail
