#pragma once

#include "decomposition/exact_covariance.hpp"

namespace lotest::detail {

/// All that the estimates and their standard errors are made from.
struct LeaveOutProblem {
  const ReducedFit& fit;
  const Stayers& stayers;
  const Targets& targets;
  std::uint64_t seed;

  /// Sets H L'z for each of some effects. `add` adds L'z to their sums.
  void set_directions(const Indices& effects, const std::function<void(std::vector<Lanes>&)>& add,
                      std::vector<Lanes>& directions, bool is_rough = true) const;
};

struct FormEstimate {
  double plug_in = 0, estimate = 0;
  Vector by_probe;  ///< the correction from each probe alone; empty if it is exact
};
using FormEstimates = std::map<Form, FormEstimate>;

/// y'By less the sum of y_g' B_gg e_g, for the forms in a combination. Without the exact covariance
/// B_gg comes from probes.
FormEstimates estimate_forms(const LeaveOutProblem& problem, const Combination& forms,
                             const ExactCovariance* exact, Index probes);

/// The mean of an effect over a population, and its variance by CR2.
std::pair<double, double> estimate_mean(const LeaveOutProblem& problem, Index population,
                                        Index effect);

}  // namespace lotest::detail
