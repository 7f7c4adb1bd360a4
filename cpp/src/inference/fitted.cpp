#include "inference/fitted.hpp"

#include "inference/leave_out.hpp"
#include "inference/sign_flip.hpp"
#include "projection/checks.hpp"
#include "projection/two_factors/estimates.hpp"
#include "runtime/options.hpp"

namespace lotest::detail {
namespace {

std::unique_ptr<const Regression> factorise(const Data& data, const Hypothesis* expected,
                                            Solver solver) {
  return std::make_unique<Regression>(std::make_shared<Design>(data, expected, solver), data.y);
}

}  // namespace

Fitted::Fitted(const Data& data, const Hypothesis* expected, Solver solver)
    : lone_factor_(LoneFactor::from(data)) {
  if (lone_factor_) return;
  Indices levels;
  for (const Factor& factor : data.factors) levels.push_back(factor.levels);
  if (solver == Solver::kAutomatic && data.weights.size == 0 && data.sparse.cols == 0 &&
      suits_two_factors(data.y.size, data.X.cols, levels)) {
    check_data(data);
    fit_two_factors(std::make_shared<CodedData>(data));
  } else {
    regression_ = factorise(data, expected, solver);
  }
}

void Fitted::fit_two_factors(const SharedCodedData& data) {
  two_factors_ = TwoFactors::fit(data);
  if (two_factors_ == nullptr)
    data->with_data(
        [&](const Data& given) { regression_ = factorise(given, nullptr, Solver::kAutomatic); });
}

Fitted::Fitted(Regression regression)
    : regression_(std::make_unique<Regression>(std::move(regression))) {}

Index Fitted::size() const {
  if (two_factors_) return two_factors_->size;
  return lone_factor_ ? lone_factor_->size() : regression().design().size();
}

Index Fitted::df() const {
  if (two_factors_) return two_factors_->df();
  return lone_factor_ ? lone_factor_->df() : regression().df();
}

Indices Fitted::dropped_rows() const {
  if (two_factors_) return two_factors_->dropped_rows();
  return lone_factor_ ? lone_factor_->dropped_rows() : regression().design().dropped_rows();
}

RankFindings Fitted::rank_findings() const {
  return lone_factor_ || two_factors_ ? RankFindings() : regression().design().span().findings();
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

Fitted::Slot Fitted::factorise_again(Solver solver) const {
  Slot built;
  const auto build = [&](const Data& data) { built = factorise(data, nullptr, solver); };
  if (two_factors_) two_factors_->data.with_data(build);
  if (lone_factor_) lone_factor_->with_data(build);
  return built;
}

std::shared_ptr<const LeastSquares> Fitted::least_squares() const {
  if (two_factors_) return least_squares_of(*two_factors_);
  return {std::shared_ptr<void>(), &regression()};  // which this owns
}

const Regression& Fitted::regression() const {
  return fill_once(regression_, [&] {
    return factorise_again(lone_factor_ ? Solver::kDirect : Solver::kAutomatic);
  });
}

const Regression& Fitted::with_leverages() const {
  if (two_factors_) {
    return fill_once(direct_, [&] {
      require_direct_room(two_factors_->shape().sparse);
      return factorise_again(Solver::kDirect);
    });
  }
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
  return leave_out_test(*this, hypothesis, options, executor);
}

}  // namespace lotest::detail
