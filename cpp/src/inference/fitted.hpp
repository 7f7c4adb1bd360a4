#pragma once

#include <atomic>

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

  ~Fitted() { delete regression_.load(); }
  Fitted(const Fitted&) = delete;
  Fitted& operator=(const Fitted&) = delete;

 private:
  std::optional<OneWayModel> one_way_;
  // Not behind a lock: a thread could wait for that while its holder's progress hook waits for
  // Python's.
  mutable std::atomic<const Regression*> regression_{nullptr};
};

}  // namespace lotest::detail
