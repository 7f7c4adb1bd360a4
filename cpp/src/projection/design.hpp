#pragma once

#include "lotest/hypothesis.hpp"
#include "lotest/options.hpp"
#include "projection/nested.hpp"
#include "projection/span.hpp"

namespace lotest::detail {

/// The rows of leverage one, with their levels of each factor. Other programs keep some of them, so
/// they count where lotest is to agree with those.
struct PrunedRows {
  Indices rows;
  std::vector<ShortIndices> codes;
};

/// All that does not depend on the outcome: the rows in use and their factorisation.
class Design {
 public:
  /// Prunes the rows. A hypothesis, if known already, is made cheaper to test.
  Design(const Data& data, const Hypothesis* expected, Solver solver);
  /// The same regressors on some of the rows of another design, given by their positions in it.
  Design(const Design& wider, const Indices& kept, Solver solver);

  Index size() const { return length(rows_); }
  const Indices& rows() const { return rows_; }
  Indices dropped_rows() const;
  Index given_rows() const { return given_rows_; }
  /// Rows dropped for a leverage of one.
  Index pruned_count() const { return length(pruned_.rows); }
  const PrunedRows& pruned() const { return pruned_; }

  /// sqrt(weights), scaled to be near one, which is what the constant becomes.
  const Vector& root_weights() const { return root_weights_; }
  bool spans_constant() const { return spans_constant_; }
  bool demeans(Demean choice) const {
    return choice == Demean::automatic ? spans_constant_ : choice == Demean::always;
  }

  const Regressors& regressors() const { return regressors_; }
  /// Column j of regressors() is the caller's, weighted, over lengths()[j].
  const Vector& lengths() const { return lengths_; }
  /// The same, by the direct solver. Every outcome on this design shares it.
  std::shared_ptr<const Design> with_leverages() const;
  /// The numbers of each factor's coefficients.
  const std::vector<Range>& factors() const { return factors_; }
  /// The positions of those that are fixed effects, and not dummies among the regressors.
  const Indices& absorbed_factors() const { return absorbed_; }
  /// Each row's level of a factor, or -1.
  ShortIndices codes(Index factor) const;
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
  /// Refuses a model that does not lie within this one.
  Span span_of(const Data& null) const;
  void set_null(const Span& null, bool from_null_terms, Nested& nested) const;
  void check_rank_under_weights(const Data& data) const;
  void take_rows(const Design& from, const Indices& kept);
  void factor_and_prune(const std::vector<bool>& last);

  Solver solver_;
  Index given_rows_;
  Index weighted_rows_ = 0;
  Indices rows_;
  std::vector<Range> factors_;
  Indices absorbed_;
  PrunedRows pruned_;
  Vector root_weights_;
  bool spans_constant_ = false;
  Regressors regressors_;
  Vector lengths_;
  Precision precision_;
  std::unique_ptr<const Span> span_;
  mutable std::shared_ptr<const Design> direct_;
  mutable std::shared_ptr<const NullSpan> last_null_;
};

}  // namespace lotest::detail
