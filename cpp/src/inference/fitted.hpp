#pragma once

#include <mutex>

#include "inference/lone_factor.hpp"
#include "projection/regression.hpp"
#include "runtime/job.hpp"

namespace lotest::detail {

/// What Model holds: a regression, which for a lone factor is factorised only if a request
/// needs it. Any number of threads may use it.
class Fitted {
 public:
  /// A hypothesis, if known already, is made cheaper to test.
  Fitted(const Data& data, const Hypothesis* expected, Solver solver);
  explicit Fitted(Regression regression);

  Index size() const { return lone_factor_ ? lone_factor_->size() : regression().design().size(); }
  Index df() const { return lone_factor_ ? lone_factor_->df() : regression().df(); }
  Indices dropped_rows() const;
  RankFindings rank_findings() const;
  const Regression& regression() const;
  /// The same, factorised again if it was solved for iteratively. Refuses one that is too large.
  const Regression& with_leverages() const;

  FTestResult ftest(const Hypothesis& hypothesis, const Options& options, const Executor& executor,
                    Route forced) const;

 private:
  using Slot = std::unique_ptr<const Regression>;
  const Regression& fill_once(Slot& slot, const std::function<Slot()>& build) const;

  std::optional<LoneFactor> lone_factor_;
  // Never held while factorising: the progress hook may wait for Python's lock, and that for this.
  mutable std::mutex pointer_lock_;
  mutable Slot regression_;
  mutable Slot direct_;
};

}  // namespace lotest::detail
