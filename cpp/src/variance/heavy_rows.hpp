#pragma once

#include "seam/test_problem.hpp"

namespace lotest::detail {

/// How evenly the rows share the test. The paper assumes that none dominates: the estimated mean
/// and variance are otherwise as noisy as a few residuals, and the test rejects too often.
class RowShares {
 public:
  /// Adds `count` rows with one B_ii and M_ii, and these sums of u^2 and u^4, where u is the
  /// null model's residual.
  void add(double count, double tested, double maker, double squares, double fourths);

  /// How many equally heavy rows would have the leverages B_ii.
  double effective_by_design() const { return square(leverage_) / leverage_squares_; }
  /// The same for B_ii u_i^2 / (B_ii + M_ii), the rows' parts in the numerator's null mean.
  double effective_by_noise() const { return square(load_) / load_squares_; }

  bool are_few_by_design(Index restrictions, Index df) const;
  bool are_few_by_noise() const;

 private:
  double leverage_ = 0, leverage_squares_ = 0, kept_squares_ = 0;
  double load_ = 0, load_squares_ = 0;
};

/// A warning that names the heaviest rows, if a few carry the test. Empty otherwise.
Remark heavy_rows_warning(const TestProblem& test);

}  // namespace lotest::detail
