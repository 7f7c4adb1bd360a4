#pragma once

#include "lotest/decomposition.hpp"
#include "span/regression.hpp"

// Here the factor with more levels is called the workers, and the other the firms. A model with one
// factor has a single firm.
namespace lotest::detail {

/// What is left out one at a time: rows, or the weighted means of matches. They stand in the order
/// of their workers. A stayer is a worker with one unit.
struct LeaveOutUnits {
  ShortIndices starts{0};  ///< of each worker's units
  ShortIndices firm;
  Array root_weight;
  Array outcome;  ///< less the controls and the mean, times root_weight
  /// For each worker: the variance of a stayer's unit, from its rows, and the degrees of freedom.
  Array stayer_variance, stayer_df;
  ShortIndices class_of;  ///< for each worker; effects are compared within classes
  Index firms = 1, classes = 1;

  Index count() const { return length(firm); }
  Index workers() const { return length(starts) - 1; }
  Range of(Index worker) const { return {starts[worker], starts[worker + 1]}; }
};

struct LeaveOutSample {
  LeaveOutUnits units;
  bool is_swapped = false;  ///< the caller named the firms first
  bool by_match = false;
  double outcome_variance = 0;
  std::vector<bool> is_used;  ///< for each row of the design
  std::vector<Remark> warnings;
};

/// Keeps the largest leave-out connected set. With one factor, the clusters make the matches.
LeaveOutSample leave_out_sample(const Regression& regression, const Components& request,
                                Clusters clusters);

}  // namespace lotest::detail
