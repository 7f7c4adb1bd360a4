#pragma once

#include "runtime/parallel.hpp"
#include "runtime/types.hpp"

namespace lotest::detail {

/// The rows of leverage one, with their levels of each factor. Other programs keep some of them, so
/// they count where lotest is to agree with those.
struct PrunedRows {
  Indices rows;
  std::vector<ShortIndices> codes;
};

/// The rows that a regression uses, with their weights and their levels of each factor.
class Sample {
 public:
  Sample() = default;
  Sample(const Sample&) = delete;
  Sample& operator=(const Sample&) = delete;
  virtual ~Sample() = default;

  Index size() const { return length(rows_); }
  const Indices& rows() const { return rows_; }
  Index given_rows() const { return given_rows_; }
  Indices dropped_rows() const {
    Indices dropped;
    for (Index row = 0, at = 0; row < given_rows_; ++row) {
      if (at < size() && rows_[at] == row) {
        ++at;
      } else {
        dropped.push_back(row);
      }
    }
    return dropped;
  }
  /// Rows dropped for a leverage of one.
  Index pruned_count() const { return length(pruned_.rows); }
  const PrunedRows& pruned() const { return pruned_; }

  /// sqrt(weights), scaled to be near one, which is what the constant becomes.
  const Vector& root_weights() const { return root_weights_; }
  /// The regression's column j is the caller's, weighted, over lengths()[j].
  const Vector& lengths() const { return lengths_; }
  /// The numbers of each factor's coefficients.
  const std::vector<Range>& factors() const { return factors_; }
  /// The positions of those that are fixed effects, and not dummies among the regressors.
  const Indices& absorbed_factors() const { return absorbed_; }
  /// Each row's level of a factor, or -1.
  virtual ShortIndices codes(Index factor) const = 0;

 protected:
  Index given_rows_ = 0;
  Indices rows_;
  std::vector<Range> factors_;
  Indices absorbed_;
  PrunedRows pruned_;
  Vector root_weights_;
  Vector lengths_;
};

}  // namespace lotest::detail
