#pragma once

#include "lotest/hypothesis.hpp"
#include "sample/sample.hpp"
#include "span/nested.hpp"
#include "span/pairs.hpp"
#include "span/span.hpp"

namespace lotest::detail {

/// All that does not depend on the outcome: a sample and the span of its regressors.
class Design {
 public:
  using Shared = std::shared_ptr<const Design>;

  /// Under Drop::leverage it factorises again for as long as rows of leverage one show. A
  /// hypothesis, if known already, is made cheaper to test. The sample's span may be known too.
  Design(std::shared_ptr<const Sample> sample, Solver solver, Drop drop,
         const Hypothesis* expected = nullptr, std::shared_ptr<const Span> span = nullptr);
  /// The same regressors with one row for each of some pairs, for the leave-out test alone. The
  /// pairs' own columns are then zero.
  Design(Shared levels, std::shared_ptr<const Pairs> pairs);

  // The same design for a method that needs more of it. Every outcome shares these.
  const Shared& with_leverages() const;
  const Shared& without_leverage_one() const;
  /// The span by the direct solver, if the plan finds its entries worth the cost.
  const Span& span_for_entries() const;
  Drop drop() const { return drop_; }
  /// On some of the rows, given by their positions.
  Shared on_rows(const ShortIndices& kept) const;

  const Sample& sample() const { return *sample_; }
  const Regressors& regressors() const { return sample_->regressors; }
  Index size() const { return sample_->size(); }
  const Span& span() const { return *span_; }
  SpanShape shape() const;
  /// Whether it and its null models have the direct solver, with entries on any pattern.
  bool has_leverages() const { return solver_ == Solver::kDirect; }
  const Projection& residual_maker() const { return span_->residual_maker(); }
  /// What there is to say of the rank, and of rows that were dropped though merely heavy.
  RankFindings findings() const;

  /// What a column of ones becomes: the root weights, and zero in a difference.
  const RowScale& constant() const { return constant_; }
  bool spans_constant() const { return spans_constant_; }
  bool demeans(Demean choice) const {
    if (constant_.sum_of_squares(size()) == 0) return false;
    return choice == Demean::automatic ? spans_constant_ : choice == Demean::always;
  }

  /// Refuses a hypothesis that leaves nothing to test. On request the null model's residual maker
  /// is the identity less its own terms, and B is a sum of terms.
  Nested nest(const Hypothesis& hypothesis, bool from_null_terms = false) const;
  /// The rank of B alone, which may be zero.
  Index rank_beyond(const Hypothesis& hypothesis) const;

 private:
  struct NullSpan {
    Sparse basis;
    Span span;
    bool has_constant;
    Solver solver;
  };

  void factorise(const std::vector<bool>& last);
  void check_rank_under_weights() const;

  /// The last is kept, as several tests of one hypothesis, or of several outcomes, often follow.
  std::shared_ptr<const NullSpan> null_span_of(const Sparse& basis, Solver solver) const;
  Regressors regressors_of(const Data& null) const;
  /// Refuses a model that does not lie within this one.
  Span span_of(const Data& null, Solver solver) const;
  void set_null(const Span& null, bool from_null_terms, Nested& nested) const;

  std::shared_ptr<const Sample> sample_;
  Solver solver_;
  Drop drop_ = Drop::leverage;
  std::shared_ptr<const Span> span_;
  RowScale constant_;
  bool spans_constant_ = false;
  // For a design in differences alone.
  Shared levels_;
  std::shared_ptr<const Pairs> pairs_;

  Lazy<Shared> direct_, pruned_;
  Lazy<Span> for_entries_;
  mutable std::shared_ptr<const NullSpan> last_null_;
};

}  // namespace lotest::detail
