#pragma once

#include <optional>

#include "decomposition/estimates.hpp"

namespace lotest::detail {

/// An eigenvalue of sym(B), and its unit eigenvector.
struct LeadingDirection {
  double value = 0;
  Vector vector;
};

constexpr double kBottleneckShare = 0.1;

/// The largest in size, if it holds that share of the eigenvalues' sum of squares.
std::optional<LeadingDirection> find_bottleneck(const LeaveOutProblem& problem,
                                                const Combination& forms);

}  // namespace lotest::detail
