#pragma once

#include "sample/regressors.hpp"
#include "variance/problem.hpp"

namespace lotest::detail {

struct StrongPair {
  Index first, second;
  double rho;
};

struct StrongPairs {
  std::vector<StrongPair> sound;  ///< every suspect pair that is sound
  std::vector<char> fails;        ///< for each row, whether it is known to cause a failure
};

/// Finds all the suspect pairs from bounds on the diagonal, without looking at every pair. The
/// failures are those of unsound pairs, of the groups, and of triples with two suspect pairs.
StrongPairs find_strong_pairs(const VarianceProblem& problem,
                              const std::vector<RowSet>& groups_of_three);

}  // namespace lotest::detail
