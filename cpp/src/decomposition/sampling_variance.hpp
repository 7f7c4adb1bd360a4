#pragma once

#include <optional>

#include "decomposition/curved_interval.hpp"
#include "decomposition/estimates.hpp"

namespace lotest::detail {

/// A weighted sum of forms, whose variance is wanted.
struct Quantity {
  Combination forms;
  /// Both effects are those of the groups, whose own clusters then carry most of the noise.
  bool is_of_groups = false;
  bool may_have_bottleneck = false;  ///< whether to look for one
};

struct Noise {
  /// One eigenvalue of B that holds a tenth of their sum of squares. `rest.t` lacks the estimate.
  struct Bottleneck {
    double eigenvalue = 0;
    CurvedEstimate rest;
  };

  double variance = 0;  ///< over samples
  double probing = 0;   ///< over seeds, from the probed blocks of M
  std::optional<Bottleneck> bottleneck;
};

/// From sign flips of the rescaled residuals, cluster by cluster.
std::vector<Noise> sampling_noise(const LeaveOutProblem& problem,
                                  const std::vector<Quantity>& quantities);

}  // namespace lotest::detail
