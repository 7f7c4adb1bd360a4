#include "levels/robust_interval.hpp"

#include "decomposition/components.hpp"

namespace lotest::detail {
namespace {

double chance_to_miss(double bias, double critical) {
  return (std::erfc((critical - bias) / std::sqrt(2.0)) +
          std::erfc((critical + bias) / std::sqrt(2.0))) /
         2;
}

// The worst biases are zero or some b. This is the least mean square at which they miss so often.
double largest_mean_square(double critical, double alpha) {
  constexpr int kSteps = 100;
  double low = 0, high = critical + 10;
  for (int step = 0; step < kSteps; ++step) {
    const double middle = (low + high) / 2;
    (chance_to_miss(middle, critical) < alpha ? low : high) = middle;
  }
  const double unbiased = chance_to_miss(0, critical);
  const auto needed = [&](double b) {
    return square(b) * (alpha - unbiased) / (chance_to_miss(b, critical) - unbiased);
  };
  std::tie(low, high) = std::pair(high, critical + 10);
  for (int step = 0; step < kSteps; ++step) {
    const double third = (high - low) / 3;
    if (needed(low + third) < needed(high - third)) {
      high -= third;
    } else {
      low += third;
    }
  }
  return needed(low);
}

}  // namespace

RobustInterval::RobustInterval(double alpha)
    : biases_{0}, critical_values_{with_interval(0, 0, 1, alpha).conf_high} {
  for (int at = -200; at <= 200; ++at) {
    critical_values_.push_back(critical_values_[0] + std::exp(0.06 * at));
    biases_.push_back(std::sqrt(largest_mean_square(critical_values_.back(), alpha)));
  }
}

double RobustInterval::half_width(double noise, double bias) const {
  if (!(bias < biases_.back() * noise)) return bias * critical_values_.back() / biases_.back();
  const Index at =
      std::upper_bound(biases_.begin(), biases_.end() - 1, bias / noise) - biases_.begin();
  const double share = (bias / noise - biases_[at - 1]) / (biases_[at] - biases_[at - 1]);
  return noise * ((1 - share) * critical_values_[at - 1] + share * critical_values_[at]);
}

}  // namespace lotest::detail
