#pragma once

#include <limits>
#include <memory>

#include "flips/signs.hpp"
#include "plan/plan.hpp"
#include "runtime/job.hpp"

namespace lotest::detail {

/// The quadratic form s'Ks. Its tasks give its values on consecutive sign patterns.
class FlipJob : public Job {
 public:
  explicit FlipJob(const Signs& signs) : signs_(signs) {}

  const Signs& signs() const { return signs_; }
  virtual Index flips_in_task() const = 0;
  /// K, where the job holds it.
  virtual const Matrix* matrix() const { return nullptr; }

 private:
  Signs signs_;
};

class FactoredForm;

/// What each route to the sign-flip test ends in.
struct FlipProblem {
  std::unique_ptr<const FlipJob> form;
  const FactoredForm* implicit_form = nullptr;  ///< the same, where it does not hold K
  Centring centring = Centring::kExact;
  double centre = 0;  ///< e' L e. Unless it is exact, the mean of the flips is still to be added.
  double information_share = 0;
  double bias = 0;  ///< a bound on what a probed centring still moves the statistic
  /// sum tr(B_gg (I - M0)_gg) / r: the null model's leverage in the tested directions. At zero the
  /// test is exact for symmetric errors.
  double null_leverage = 0;
  Array tested_traces;  ///< tr(B_gg), unless there is no centring
  double partners = std::numeric_limits<double>::infinity();  ///< if needs_partners()
  double effective_clusters = 0;
  Remark heaviest;  ///< the clusters that carry most, in words
  bool is_studentized = false, can_studentize = false;
};

}  // namespace lotest::detail
