#pragma once

#include "flips/signs.hpp"
#include "projection/clustered/features.hpp"
#include "seam/test_problem.hpp"

namespace lotest::detail {

/// What goes into each route to the sign-flip test.
class FlipInput {
 public:
  /// Refuses a hypothesis that is nested in the clusters.
  FlipInput(const TestProblem& test, const Options& options, Route forced);

  const Nested& nested;
  const Partition clusters;
  const Features features;
  const Vector residuals;  ///< e, of the null model
  const Signs signs;
  const std::uint64_t seed;
  Shape shape;
  double probed_share = 1;  ///< the information share, if the shape's shift needed it

 private:
  void bound_shift();
  double probe_information_share() const;
};

/// A bound on what the centring moves the statistic, in its standard deviations for an information
/// share of one. `traces` are those of the null model's blocks, less its groups within clusters.
double uncentred_shift(Array traces, Index restrictions);

/// What a solver may miss of a flip: a thousandth of the flips' standard deviation.
inline double allowed_error(Index restrictions, double information_share) {
  return 1e-3 * std::sqrt(2 * std::max(information_share, 1e-6) * real(restrictions));
}

}  // namespace lotest::detail
