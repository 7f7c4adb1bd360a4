#include "inference/fitted.hpp"

#include "inference/decision.hpp"
#include "inference/sign_flip.hpp"
#include "runtime/options.hpp"
#include "variance/fbar_null.hpp"
#include "variance/null_moments.hpp"

namespace lotest::detail {
namespace {

std::unique_ptr<const Regression> factorise(const Data& data, const Hypothesis* expected,
                                            Solver solver) {
  return std::make_unique<Regression>(std::make_shared<Design>(data, expected, solver), data.y);
}

}  // namespace

Fitted::Fitted(const Data& data, const Hypothesis* expected, Solver solver)
    : lone_factor_(LoneFactor::from(data)) {
  if (!lone_factor_) regression_ = factorise(data, expected, solver);
}

Fitted::Fitted(Regression regression)
    : regression_(std::make_unique<Regression>(std::move(regression))) {}

Indices Fitted::dropped_rows() const {
  return lone_factor_ ? lone_factor_->dropped_rows() : regression().design().dropped_rows();
}

RankFindings Fitted::rank_findings() const {
  return lone_factor_ ? RankFindings() : regression().design().span().findings();
}

const Regression& Fitted::fill_once(Slot& slot, const std::function<Slot()>& build) const {
  std::unique_lock lock(pointer_lock_);
  if (slot == nullptr) {
    lock.unlock();
    Slot built = build();
    lock.lock();
    if (slot == nullptr) slot = std::move(built);
  }
  return *slot;
}

const Regression& Fitted::regression() const {
  return fill_once(regression_, [&] {
    Slot built;
    lone_factor_->with_data(
        [&](const Data& data) { built = factorise(data, nullptr, Solver::kDirect); });
    return built;
  });
}

const Regression& Fitted::with_leverages() const {
  const Design& design = regression().design();
  if (design.span().shape().solver == Solver::kDirect) return regression();
  return fill_once(
      direct_, [&] { return std::make_unique<Regression>(design.with_leverages(), regression()); });
}

FTestResult Fitted::ftest(const Hypothesis& hypothesis, const Options& options,
                          const Executor& executor, Route forced) const {
  if (uses_flips(options)) return sign_flip_test(*this, hypothesis, options, executor, forced);
  if (lone_factor_) {
    if (auto result = lone_factor_->ftest(hypothesis, options)) return *std::move(result);
  }
  const TestProblem test(with_leverages(), hypothesis, options);
  FStatistic statistic = f_statistic(test);
  NullMoments moments = estimate_null_moments(test, options, executor);
  statistic.plan = moments.plan;
  const FBarNull null(std::move(moments), statistic.df_num, statistic.df_denom, options);
  return decide(statistic, null, options.alpha);
}

}  // namespace lotest::detail
