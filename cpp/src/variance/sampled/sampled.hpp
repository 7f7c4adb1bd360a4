#pragma once

#include <cstdint>
#include <limits>
#include <optional>

#include "runtime/job.hpp"
#include "sample/regressors.hpp"
#include "variance/moments.hpp"
#include "variance/problem.hpp"

namespace lotest::detail {

struct Sampling {
  double rtol;
  std::uint64_t seed;
  /// The sum of squared eigenvalues behind the F-bar weights, if known. With few restrictions it
  /// removes most of the probes' noise.
  std::optional<double> squared_eigenvalues;
  /// Sampling gives up once it expects to cost more than this many triples of the exact sum.
  double max_cost = std::numeric_limits<double>::infinity();
  std::vector<RowSet> groups_of_three;  ///< whose failures are counted, and not sampled
};

/// The most rows, and the most probes, drawn for a sample of this size.
Index sampling_budget(Index size);

/// An unbiased estimate of the exact sum, in O(n) memory.
std::optional<VarianceEstimate> sampled_variance(const VarianceProblem& problem,
                                                 const Sampling& sampling,
                                                 const Executor& executor);

}  // namespace lotest::detail
