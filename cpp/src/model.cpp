#include "lotest/model.hpp"

#include "inference/fitted.hpp"
#include "inference/leave_out_test.hpp"
#include "inference/wald.hpp"

namespace lotest {
namespace {

template <class Work>
auto run_with(const Options& options, const Work& work) {
  detail::check_options(options);
  const detail::Run run(options);
  return work();
}

}  // namespace

struct Model::State : detail::Fitted {
  using Fitted::Fitted;
};

Model::Model(const Data& data, const Options& options)
    : state_(run_with(options, [&] { return std::make_shared<State>(data, nullptr); })) {}

FTestResult Model::ftest(const Hypothesis& hypothesis, const Options& options) const {
  return run_with(options, [&] { return state_->ftest(hypothesis, options); });
}

WaldResult Model::wald(const Hypothesis& hypothesis, Wald kind, const Options& options) const {
  return run_with(options, [&] {
    return detail::wald_tests(state_->regression(), hypothesis, {kind}, options).front();
  });
}

Contrasts Model::contrasts(MatrixView R, const Options& options) const {
  return run_with(options,
                  [&] { return detail::leave_out_contrasts(state_->regression(), R, options); });
}

FTestResult ftest(const Data& data, const Hypothesis& hypothesis, const Options& options) {
  return run_with(options,
                  [&] { return detail::Fitted(data, &hypothesis).ftest(hypothesis, options); });
}

}  // namespace lotest
