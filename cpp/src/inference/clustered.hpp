#pragma once

#include "lotest/comparison.hpp"
#include "plan/plan.hpp"
#include "span/regression.hpp"

namespace lotest::detail {

constexpr Index kMaxJointCr2 = 100;  // restrictions, as the test takes r^2 products

/// The covariance of some estimates a'y, in the regression's own units.
struct CovarianceEstimate {
  Matrix matrix;
  Vector df;  ///< for each estimate; for a joint test with CR2, one for them all
  Covariance kind = Covariance::leave_out;
  Index clusters = 0;
  std::string plan;
  std::vector<std::string> notes;
  /// For each estimate, as in Contrasts.
  std::vector<bool> is_within_clusters;
  /// For each estimate, whether its variance is zero whatever the errors are, and so tells nothing.
  std::vector<bool> is_zero;
  /// A warning, or nothing, for each estimate; for a joint test, one for them all.
  std::vector<Remark> few_clusters;
};

/// `influence` has a column a for each estimate. Every row in use has its labels.
CovarianceEstimate clustered_covariance(const Regression& regression, Matrix influence,
                                        Covariance kind, bool is_joint, const Options& options,
                                        Degrees degrees = Degrees::kFine);

const char* name_of(Covariance kind);

}  // namespace lotest::detail
