#pragma once

#include "lotest/options.hpp"
#include "sample/precision.hpp"
#include "sample/regressors.hpp"

namespace lotest::detail {

/// The rows that were dropped for a leverage of one, with their levels of each of the caller's
/// factors. Other programs keep all but the singletons, so they count where lotest is to agree.
struct PrunedRows {
  ShortIndices rows;
  std::vector<ShortIndices> codes;
  Index singletons = 0;  ///< these come first
  /// Those whose leverage is only close to one, and one of them by its position among the caller's.
  Index merely_heavy = 0, heavy_row = 0;

  Remark heavy_warning() const;
};

/// The core's one copy of the data, but for the outcome: the rows in use and their regressors.
struct Sample {
  /// Leaves out the rows with a weight of zero, and those that `drop` names, as far as they show
  /// without a factorisation.
  Sample(Input&& input, Drop drop);
  Sample(ShortIndices own_rows, Regressors own_regressors, const Sample& like);

  /// Some of the rows, given by their positions. The others are lost, or count as pruned.
  Sample on_rows(const ShortIndices& kept, bool are_pruned) const;
  /// Prunes the singletons that the loss of other rows has made.
  void drop_singletons();

  Index size() const { return length(rows); }
  /// sqrt(weights), scaled to be near one, which is what a column of ones becomes.
  const RowScale& root_weights() const { return regressors.root_weights; }
  Indices dropped_rows() const;
  /// A row's level of one of the caller's factors, in the caller's numbers, or -1.
  std::int32_t code(Index factor, Index row) const {
    const FactorColumns& held = regressors.factors[factor];
    const Index level = (*held.codes)[row];
    return level < 0 ? -1 : shortened(held.columns[level] - factors[factor].begin);
  }
  ShortIndices codes(Index factor) const;

  /// One of the caller's sets of slopes, whichever way its columns are held.
  struct SlopeSet {
    Range columns;
    Codes given_codes;  ///< for each of the caller's rows
  };

  Index given_rows = 0;
  ShortIndices rows;  ///< their positions among the caller's, in increasing order
  PrunedRows pruned;
  std::vector<Range> factors;  ///< the numbers of the coefficients of each of the caller's
  std::vector<SlopeSet> slopes;
  Indices absorbed;  ///< those that are fixed effects, and not dummies among the regressors
  Vector lengths;    ///< column j is the caller's, weighted, over lengths[j]
  Regressors regressors{0, 0, {}};
  Precision precision;
};

/// Refuses a model that leaves no residual to any of `rows` rows.
[[noreturn]] void refuse_exact_fit(Index rows);

}  // namespace lotest::detail
