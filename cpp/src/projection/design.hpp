#pragma once

#include "lotest/hypothesis.hpp"
#include "lotest/options.hpp"
#include "projection/nested.hpp"
#include "projection/pairs.hpp"
#include "projection/sample.hpp"
#include "projection/span.hpp"

namespace lotest::detail {

/// All that does not depend on the outcome: the rows in use and their factorisation.
class Design final : public Sample {
 public:
  /// Prunes the rows. A hypothesis, if known already, is made cheaper to test.
  Design(const Data& data, const Hypothesis* expected, Solver solver);
  /// The same regressors on some of the rows of another design, given by their positions in it.
  Design(const Design& wider, const Indices& kept, Solver solver);
  /// The same regressors with one row for each of some pairs, for the leave-out test alone. The
  /// pairs' own columns are then zero.
  Design(std::shared_ptr<const Design> levels, std::shared_ptr<const Pairs> pairs);

  /// What a column of ones becomes: the root weights, and zero in a difference.
  const Vector& constant() const { return pairs_ == nullptr ? root_weights_ : constant_; }
  bool spans_constant() const { return spans_constant_; }
  bool demeans(Demean choice) const {
    if (constant().isZero(0)) return false;
    return choice == Demean::automatic ? spans_constant_ : choice == Demean::always;
  }

  const Regressors& regressors() const { return regressors_; }
  /// The same, by the direct solver. Every outcome on this design shares it.
  std::shared_ptr<const Design> with_leverages() const;
  ShortIndices codes(Index factor) const override;
  Solver solver() const { return solver_; }
  const Span& span() const { return *span_; }
  const Projection& residual_maker() const { return span_->residual_maker(); }

  /// Refuses a hypothesis that leaves nothing to test. On request the null model's residual maker
  /// is the identity less its own terms, and B is a sum of terms.
  Nested nest(const Hypothesis& hypothesis, bool from_null_terms = false) const;
  /// The rank of B alone, which may be zero.
  Index rank_beyond(const Hypothesis& hypothesis) const;

 private:
  struct NullSpan {
    Sparse basis;
    Span span;
  };

  /// The last is kept, as several tests of one hypothesis, or of several outcomes, often follow.
  std::shared_ptr<const NullSpan> null_span_of(const Sparse& basis) const;
  Regressors regressors_of(const Data& null) const;
  /// Refuses a model that does not lie within this one.
  Span span_of(const Data& null) const;
  void set_null(const Span& null, bool from_null_terms, Nested& nested) const;
  void check_rank_under_weights(const Data& data) const;
  void take_rows(const Design& from, const Indices& kept);
  void factor_and_prune(const std::vector<bool>& last);

  Solver solver_;
  Index weighted_rows_ = 0;
  bool spans_constant_ = false;
  Regressors regressors_;
  Precision precision_;
  std::unique_ptr<const Span> span_;
  // For a design in differences alone.
  std::shared_ptr<const Design> levels_;
  std::shared_ptr<const Pairs> pairs_;
  Vector constant_;

  mutable std::shared_ptr<const Design> direct_;
  mutable std::shared_ptr<const NullSpan> last_null_;
};

}  // namespace lotest::detail
