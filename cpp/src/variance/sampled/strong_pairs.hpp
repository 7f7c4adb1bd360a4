#pragma once

#include "sample/regressors.hpp"
#include "variance/sampled/directions.hpp"

namespace lotest::detail {

struct StrongPair {
  Index first, second;
  double rho;
};

struct StrongPairs {
  /// Calls visit on every sound, suspect pair that may make an unsound triple with row i, whose
  /// correlations are `rho`.
  void for_each_opposite(const VarianceProblem& problem, Index i, const double* rho,
                         const std::function<void(const StrongPair&)>& visit) const;

  std::vector<StrongPair> sound;  ///< the suspect pairs that are sound, in increasing order
  std::vector<char> fails;        ///< for each row, whether it is known to cause a failure
  /// Where listing them all would take too long, the rows whose pairs across groups are left out.
  Directions unlisted;
};

/// Finds the suspect pairs from bounds on the diagonal, without looking at every pair. The failures
/// are those of unsound pairs, of the groups, and of triples with two listed pairs.
StrongPairs find_strong_pairs(const VarianceProblem& problem,
                              const std::vector<RowSet>& groups_of_three);

}  // namespace lotest::detail
