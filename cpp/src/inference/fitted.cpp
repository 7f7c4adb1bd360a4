#include "inference/fitted.hpp"

#include "inference/leave_out_test.hpp"

namespace lotest::detail {
namespace {

std::unique_ptr<const Regression> factorise(const Data& data, const Hypothesis* expected) {
  return std::make_unique<Regression>(std::make_shared<Design>(data, expected), data.y);
}

}  // namespace

Fitted::Fitted(const Data& data, const Hypothesis* expected)
    : one_way_(OneWayModel::recognise(data)) {
  if (!one_way_) regression_ = factorise(data, expected);
}

Fitted::Fitted(Regression regression)
    : regression_(std::make_unique<Regression>(std::move(regression))) {}

Indices Fitted::dropped_rows() const {
  return one_way_ ? one_way_->dropped_rows() : regression().design().dropped_rows();
}

const Regression& Fitted::regression() const {
  if (!one_way_) return *regression_;
  std::unique_lock lock(pointer_lock_);
  if (regression_ == nullptr) {
    lock.unlock();
    std::unique_ptr<const Regression> built;
    one_way_->with_data([&](const Data& data) { built = factorise(data, nullptr); });
    lock.lock();
    if (regression_ == nullptr) regression_ = std::move(built);
  }
  return *regression_;
}

FTestResult Fitted::ftest(const Hypothesis& hypothesis, const Options& options,
                          const Executor& executor) const {
  if (one_way_) {
    if (const auto found = one_way_->evidence(hypothesis, options))
      return conclude(*found, options);
  }
  return conclude(leave_out_evidence(regression(), hypothesis, options, executor), options);
}

}  // namespace lotest::detail
