#include "lotest/model.hpp"

#include "inference/leave_out_test.hpp"

namespace lotest {

using detail::Design;
using detail::Regression;
using detail::Run;

struct Model::State : Regression {
  using Regression::Regression;
};

Model::Model(const Data& data, const Options& options) {
  detail::check_options(options);
  const Run run(options);
  state_ = std::make_shared<State>(std::make_shared<Design>(data, nullptr), data.y);
}

FTestResult Model::ftest(const Hypothesis& hypothesis, const Options& options) const {
  const Run run(options);
  return detail::leave_out_test(*state_, hypothesis, options);
}

FTestResult ftest(const Data& data, const Hypothesis& hypothesis, const Options& options) {
  detail::check_options(options);
  const Run run(options);
  const Regression regression(std::make_shared<Design>(data, &hypothesis), data.y);
  return detail::leave_out_test(regression, hypothesis, options);
}

}  // namespace lotest
