#pragma once

#include "flips/flip_job.hpp"
#include "seam/null_distribution.hpp"

namespace lotest::detail {

/// Whether a warning could depend on the clusters' partners, which take products with B to find.
bool needs_partners(const FlipProblem& problem);

/// The sign-flip test's null distribution: the centre, plus the value of one flip at random.
class FlipNull final : public NullDistribution {
 public:
  /// Runs the flips. `numerator` is that of F: next to it, they must be more than rounding error.
  FlipNull(const FlipProblem& problem, double numerator, const Executor& executor);

  double mean() const override { return centre_; }
  double variance() const override { return variance_; }
  double variance_stderr() const override { return variance_stderr_; }
  double tail(double numerator) const override { return pvalue_of(reaching(numerator - centre_)); }
  std::pair<double, double> tail_range(double numerator) const override;
  double upper_quantile(double alpha) const override;
  void annotate(FTestResult& result, const OutcomeUnits& units, double denominator) const override;

 private:
  /// How many flips are as large as a centred value, or tie with it.
  Index reaching(double value) const;
  double pvalue_of(Index reached) const;
  void add_warnings(FTestResult& result) const;
  void warn_of_few_clusters(FTestResult& result) const;

  const FlipProblem& problem_;
  const Signs& signs_;
  double centre_;
  double bias_;                // in standard deviations, once the flips have run
  std::vector<double> flips_;  // centred, in increasing order
  double variance_ = 0;
  double variance_stderr_ = 0;
  double tie_ = 0;
};

}  // namespace lotest::detail
