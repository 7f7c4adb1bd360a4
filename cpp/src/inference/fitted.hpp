#pragma once

#include <mutex>

#include "inference/one_way_model.hpp"
#include "inference/regression.hpp"
#include "variance/job.hpp"

namespace lotest::detail {

/// What Model holds: a regression, which for a plain one-way model is factorised only if a request
/// needs it. Any number of threads may use it.
class Fitted {
 public:
  /// A hypothesis, if known already, is made cheaper to test.
  Fitted(const Data& data, const Hypothesis* expected);
  explicit Fitted(Regression regression);

  Index size() const { return one_way_ ? one_way_->size() : regression().design().size(); }
  Index df() const { return one_way_ ? one_way_->df() : regression().df(); }
  Indices dropped_rows() const;
  const Regression& regression() const;

  FTestResult ftest(const Hypothesis& hypothesis, const Options& options,
                    const Executor& executor = {}) const;

 private:
  std::optional<OneWayModel> one_way_;
  // Never held while factorising: the progress hook may wait for Python's lock, and that for this.
  mutable std::mutex pointer_lock_;
  mutable std::unique_ptr<const Regression> regression_;
};

}  // namespace lotest::detail
