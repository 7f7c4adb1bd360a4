#pragma once

#include "lotest/errors.hpp"
#include "lotest/hypothesis.hpp"
#include "projection/span.hpp"

namespace lotest::detail {

/// A sound hypothesis of which the data identify nothing.
struct NothingToTest : InputError {
  using InputError::InputError;
};

/// A hypothesis as two nested projections.
struct Nested {
  Projection residual_maker;                     ///< M
  Projection tested;                             ///< B
  Projection null_maker;                         ///< M + B
  std::shared_ptr<const BasisTerm> basis;        ///< of B, where one is held
  std::shared_ptr<const GroupTerm> null_groups;  ///< the null model, where it is nothing more
  Vector offset;     ///< X beta, for some beta that meets the hypothesis
  Index stated = 0;  ///< restrictions as the caller gave them

  /// B * block, accurate also where the null model explains nearly all of the block.
  Matrix tested_part(const ConstMatrixRef& block) const {
    return tested.times(null_maker.times_twice(block));
  }
};

/// All that does not depend on the outcome: the rows in use and their factorisation.
class Design {
 public:
  /// Prunes the rows. A hypothesis, if known already, is made cheaper to test.
  Design(const Data& data, const Hypothesis* expected);

  Index size() const { return length(rows_); }
  const Indices& rows() const { return rows_; }
  Indices dropped_rows() const;
  Index given_rows() const { return given_rows_; }
  /// Rows dropped for a leverage of one.
  Index pruned_count() const { return weighted_rows_ - size(); }

  /// sqrt(weights), scaled to be near one, which is what the constant becomes.
  const Vector& root_weights() const { return root_weights_; }
  bool spans_constant() const { return spans_constant_; }

  const Regressors& regressors() const { return regressors_; }
  /// Column j of regressors() is the caller's, weighted, over lengths()[j].
  const Vector& lengths() const { return lengths_; }
  const Span& span() const { return *span_; }
  const Projection& residual_maker() const { return span_->residual_maker(); }

  /// Refuses a hypothesis that leaves nothing to test.
  Nested nest(const Hypothesis& hypothesis) const;

 private:
  void factor(const Data& data, const std::vector<bool>& last);

  Index given_rows_;
  Index weighted_rows_ = 0;
  Indices rows_;
  Vector root_weights_;
  bool spans_constant_ = false;
  Regressors regressors_;
  Vector lengths_;
  std::unique_ptr<const Span> span_;
};

}  // namespace lotest::detail
