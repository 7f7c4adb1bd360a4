#include "lotest/fbar.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <limits>
#include <stdexcept>

#include "fbar/tail.hpp"
#include "linalg/compensated_sum.hpp"
#include "runtime/message.hpp"

namespace lotest {
namespace {

using detail::Accuracy;
using detail::ChiSquareRatio;
using detail::refuse;
using detail::Tail;

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kSmallest = std::numeric_limits<double>::denorm_min();
constexpr double kLargest = std::numeric_limits<double>::max();

double sum_of_squares(const ChiSquareRatio& ratio) {
  double sum = 0;
  for (std::size_t l = 0; l < ratio.weights.size(); ++l) {
    sum += ratio.counts[l] * ratio.weights[l] * ratio.weights[l];
  }
  return sum;
}

double tail_probability(const ChiSquareRatio& ratio, double x, bool upper) {
  if (std::isnan(x)) return x;
  if (x <= 0) return upper ? 1 : 0;
  if (x == kInfinity) return upper ? 0 : 1;
  return std::exp(detail::tail_at(ratio, x).on_side(upper).log_probability);
}

/// Paulson's cube-root approximation to the Snedecor F with the same numerator variance, or one
/// where it has no solution. The normal quantile is Abramowitz and Stegun's 26.2.22.
double first_guess(const ChiSquareRatio& ratio, double log_probability, bool upper) {
  const double t = std::sqrt(-2 * log_probability);
  const double z =
      (upper ? 1 : -1) * (t - (2.30753 + 0.27061 * t) / (1 + (0.99229 + 0.04481 * t) * t));
  const double a = 2 * sum_of_squares(ratio) / 9;
  const double b = 2 / (9 * ratio.df);
  const double leading = (1 - b) * (1 - b) - z * z * b;
  const double discriminant = a * leading + b * (1 - a) * (1 - a);
  if (b >= 1 || leading <= 0) return 1;
  const double root = ((1 - a) * (1 - b) + z * std::sqrt(discriminant)) / leading;
  return root > 0 ? root * root * root : 1;
}

/// Bracketed Newton steps on the log of the tail against log x. Zero or infinity if out of range.
double solve_tail(const ChiSquareRatio& ratio, double target, bool upper, double x,
                  Accuracy accuracy) {
  const double tolerance = accuracy == Accuracy::full ? 1e-7 : 1e-3;  // squared by the last step
  double low = 0;
  double high = kInfinity;
  for (int iteration = 0; iteration < 500; ++iteration) {
    x = std::clamp(x, kSmallest, kLargest);
    const Tail tail = detail::tail_at(ratio, x, accuracy).on_side(upper);
    const double gap = tail.log_probability - target;
    // Far beyond the root an exponential tail is linear only after a second logarithm.
    const double distance =
        gap < -1 ? tail.log_probability * std::log(tail.log_probability / target) : gap;
    const double next = x * std::exp((upper ? distance : -distance) / tail.elasticity);
    if (std::abs(gap) < tolerance || next == x) return next;
    ((gap > 0) == upper ? low : high) = x;
    if (low == kLargest) return kInfinity;
    if (high == kSmallest) return 0;
    if (std::nextafter(low, high) == high) return x;
    const double candidate = std::clamp(next, kSmallest, kLargest);
    if (candidate > low && candidate < high && iteration % 8 != 7) {
      x = candidate;
    } else {
      x = std::sqrt(std::max(low, kSmallest)) * std::sqrt(std::min(high, kLargest));
      x = std::clamp(x, std::nextafter(low, high), std::nextafter(high, low));
    }
  }
  throw std::runtime_error("the F-bar quantile did not converge");
}

}  // namespace

FBar::FBar(double df) : df_(df) {
  if (!(df > 0)) refuse("df must be positive (it may be infinite), but it is ", df);
}

FBar::FBar(VectorView weights, double df) : FBar(df) {
  if (weights.size < 1) refuse("weights is empty: give at least one positive weight");
  std::vector<double> sorted;
  for (Index l = 0; l < weights.size; ++l) {
    if (!std::isfinite(weights[l]) || weights[l] < 0) {
      refuse("weights must be finite and non-negative, but weights[", l, "] is ", weights[l]);
    }
    if (weights[l] > 0) sorted.push_back(weights[l]);
  }
  if (sorted.empty()) refuse("weights are all zero: give at least one positive weight");
  std::sort(sorted.begin(), sorted.end(), std::greater<>());

  const double largest = sorted.front();  // dividing by it first keeps the sum finite
  detail::CompensatedSum total;
  for (const double weight : sorted) total.add(weight / largest);
  for (const double weight : sorted) {
    const double share = weight / largest / total.value();
    if (share == 0) break;
    if (weights_.empty() || share != weights_.back()) {
      weights_.push_back(share);
      counts_.push_back(0);
    }
    counts_.back() += 1;
  }
}

FBar FBar::snedecor(Index count, double df) {
  if (count < 1) refuse("count must be at least 1, but it is ", count);
  FBar result(df);
  result.counts_ = {static_cast<double>(count)};
  result.weights_ = {1 / static_cast<double>(count)};
  return result;
}

double FBar::sf(double x) const { return tail_probability({weights_, counts_, df_}, x, true); }

double FBar::cdf(double x) const { return tail_probability({weights_, counts_, df_}, x, false); }

double FBar::pdf(double x) const {
  if (std::isnan(x)) return x;
  if (x < 0 || x == kInfinity) return 0;
  if (x == 0) {  // the density goes as x^(count / 2 - 1)
    double count = 0;
    for (const double repeats : counts_) count += repeats;
    if (count == 2) return 0.5 / std::sqrt(weights_.front() * weights_.back());
    return count < 2 ? kInfinity : 0;
  }
  const Tail tail = detail::tail_at({weights_, counts_, df_}, x);
  return std::exp(tail.log_probability + std::log(tail.elasticity) - std::log(x));
}

double FBar::ppf(double probability) const { return quantile(probability, false); }

double FBar::isf(double probability) const { return quantile(probability, true); }

double FBar::spread() const {
  return std::sqrt(2 * sum_of_squares({weights_, counts_, df_}) + 2 / df_);
}

double FBar::quantile(double probability, bool upper) const {
  if (!(probability >= 0 && probability <= 1)) return std::numeric_limits<double>::quiet_NaN();
  if (probability > 0.5) {
    probability = 1 - probability;
    upper = !upper;
  }
  if (probability == 0) return upper ? kInfinity : 0;
  const ChiSquareRatio ratio{weights_, counts_, df_};
  const double target = std::log(probability);
  const double guess = first_guess(ratio, target, upper);
  const double rough = solve_tail(ratio, target, upper, guess, Accuracy::rough);
  return solve_tail(ratio, target, upper, rough, Accuracy::full);
}

}  // namespace lotest
