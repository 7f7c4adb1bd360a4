#include "inference/fitted.hpp"

#include "inference/leave_out_test.hpp"

namespace lotest::detail {

Fitted::Fitted(const Data& data, const Hypothesis* expected)
    : one_way_(OneWayModel::recognise(data)) {
  if (!one_way_) regression_ = new Regression(std::make_shared<Design>(data, expected), data.y);
}

Fitted::Fitted(Regression regression) : regression_(new Regression(std::move(regression))) {}

Indices Fitted::dropped_rows() const {
  return one_way_ ? one_way_->dropped_rows() : regression().design().dropped_rows();
}

const Regression& Fitted::regression() const {
  if (regression_ == nullptr && one_way_) {
    one_way_->with_data([&](const Data& data) {
      const auto* built = new Regression(std::make_shared<Design>(data, nullptr), data.y);
      const Regression* none = nullptr;
      if (!regression_.compare_exchange_strong(none, built)) delete built;
    });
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
