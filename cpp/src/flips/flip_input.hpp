#pragma once

#include "blocks/features.hpp"
#include "flips/signs.hpp"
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
  Vector residuals;  ///< e, of the null model, which the caller sets
  const Signs signs;
  const std::uint64_t seed;
  Shape shape;
  double probed_share = 1;  ///< the information share, if the shape's shift needed it

 private:
  void bound_shift();
  /// Three standard errors above its estimate.
  double probe_overlap() const;
  double probe_information_share() const;
};

/// What a solver may miss of a flip: a thousandth of the flips' standard deviation.
inline double allowed_error(Index restrictions, double information_share) {
  return 1e-3 * std::sqrt(2 * std::max(information_share, 1e-6) * real(restrictions));
}

}  // namespace lotest::detail
