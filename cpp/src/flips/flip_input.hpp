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

}  // namespace lotest::detail
