#pragma once

#include <mutex>

#include "inference/lone_factor.hpp"
#include "projection/regression.hpp"
#include "projection/two_factors/two_factors.hpp"
#include "runtime/job.hpp"

namespace lotest::detail {

/// What Model holds: a regression, which for a lone factor, or two large ones, is factorised in
/// full only if a request needs it. Any number of threads may use it.
class Fitted {
 public:
  /// A hypothesis, if known already, is made cheaper to test.
  Fitted(const Data& data, const Hypothesis* expected, Solver solver);
  /// For data that suits two factors.
  explicit Fitted(const SharedCodedData& data) { fit_two_factors(data); }
  explicit Fitted(Regression regression);

  Index size() const;
  Index df() const;
  Indices dropped_rows() const;
  RankFindings rank_findings() const;
  /// Null for any other regression.
  const TwoFactors* two_factors() const { return two_factors_.get(); }
  /// In the cheapest form that is at hand.
  std::shared_ptr<const LeastSquares> least_squares() const;
  const Regression& regression() const;
  /// The same, factorised again if it was solved for iteratively. Refuses one that is too large.
  const Regression& with_leverages() const;

  FTestResult ftest(const Hypothesis& hypothesis, const Options& options, const Executor& executor,
                    Route forced) const;

 private:
  using Slot = std::unique_ptr<const Regression>;
  const Regression& fill_once(Slot& slot, const std::function<Slot()>& build) const;

  void fit_two_factors(const SharedCodedData& data);
  Slot factorise_again(Solver solver) const;

  std::optional<LoneFactor> lone_factor_;
  std::unique_ptr<const TwoFactors> two_factors_;
  // Never held while factorising: the progress hook may wait for Python's lock, and that for this.
  mutable std::mutex pointer_lock_;
  mutable Slot regression_;
  mutable Slot direct_;
};

}  // namespace lotest::detail
