// Each tail is P(sum(r_l chi2(m_l)) > 0), with the largest r_l scaled to one. That is the integral
// of prod (1 - r_l s)^(-m_l / 2) ds / (2 pi i s) up a line through any c in (0, 1). We take the
// saddle point for c and put s = c (1 + z), which gives the slopes r_l c / (1 - r_l c).
#include "fbar/tail.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "linalg/compensated_sum.hpp"

namespace lotest::detail {
namespace {

// Past these bounds the limits in df, and the power law in x / df, hold to rounding error.
constexpr double kMinDf = 1e-20;
constexpr double kMaxDf = 1e30;
constexpr double kPowerLawStart = 1e18;

struct ChiSquared {
  double coefficient;  // r, which may overflow to minus infinity
  double df;
};

/// The slope r c / (1 - r c), from the odds c / (1 - c), which resolve c near both 0 and 1.
double slope_at(double coefficient, double odds) {
  if (std::isinf(coefficient * odds)) return -1;
  return coefficient * odds / (1 + (1 - coefficient) * odds);
}

/// Solves sum(m slope) = 2, by bracketed Newton steps on log(positive part / negative part).
double saddle_odds(const std::vector<ChiSquared>& terms) {
  double positive_df = 0;
  double negative_df = 2;
  double leading_df = 0;
  for (const ChiSquared& term : terms) {
    (term.coefficient > 0 ? positive_df : negative_df) += term.df;
    if (term.coefficient == 1) leading_df += term.df;
  }
  double low = 1 / positive_df;
  double high = 2 * negative_df / leading_df;
  double odds = std::sqrt(low * high);
  for (int iteration = 0; iteration < 200; ++iteration) {
    double positive = 0;
    double negative = 2;
    double positive_rate = 0;
    double negative_rate = 0;
    for (const ChiSquared& term : terms) {
      const double slope = slope_at(term.coefficient, odds);
      const double part = term.df * std::abs(slope);
      (slope > 0 ? positive : negative) += part;
      (slope > 0 ? positive_rate : negative_rate) += part * (1 + slope);
    }
    const double gap = std::log(positive / negative);
    const double step = -gap * (1 + odds) / (positive_rate / positive - negative_rate / negative);
    const double next = odds * std::exp(step);
    if (std::abs(step) < 1e-9) return next;
    if (std::abs(gap) < 1e-15) break;
    (gap > 0 ? high : low) = odds;
    odds = next > low && next < high && iteration % 8 != 7 ? next : std::sqrt(low * high);
  }
  return odds;
}

Tail invert_transform(const ChiSquareRatio& ratio, double x, Accuracy accuracy) {
  const double df = ratio.df;
  // With a small df the median is far above one: there sf is about (x / df)^(-df / 2).
  const bool upper = x >= 1 && (df >= 1 || df * std::log(x / df) > 0.2);
  const std::size_t size = ratio.weights.size();
  const double largest = ratio.weights.front();
  std::vector<ChiSquared> terms(size + 1);
  for (std::size_t l = 0; l < size; ++l) {
    terms[l] = {upper ? ratio.weights[l] / largest : -ratio.weights[l] / x * df, ratio.counts[l]};
  }
  terms[size] = {upper ? -x / largest / df : 1, df};

  const double odds = saddle_odds(terms);
  const double saddle = odds / (1 + odds);
  SaddleIntegrand integrand{std::vector<ChiSquareFactor>(size), {}, upper};
  CompensatedSum log_transform;
  for (std::size_t l = 0; l <= size; ++l) {
    const auto [coefficient, count] = terms[l];
    const double slope = slope_at(coefficient, odds);
    (l < size ? integrand.numerator[l] : integrand.denominator) = {slope, count};
    double log_base = slope > 0 ? -std::log1p(slope) : std::log1p(-coefficient * saddle);
    if (std::isinf(log_base)) {  // only a weight over a tiny x overflows
      log_base = std::log(ratio.weights[l]) - std::log(x) + std::log(df * saddle);
    }
    log_transform.add(-count / 2 * log_base);
  }
  const ContourIntegrals integrals = integrate_contour(integrand, accuracy);
  return {upper, log_transform.value() + std::log(integrals.tail),
          integrals.density / integrals.tail};
}

}  // namespace

Tail Tail::on_side(bool want_upper) const {
  if (want_upper == upper) return *this;
  const double probability = std::exp(log_probability);
  const double complement = -std::expm1(log_probability);
  return {want_upper, probability < 0.5 ? std::log1p(-probability) : std::log(complement),
          elasticity * probability / complement};
}

Tail tail_at(const ChiSquareRatio& ratio, double x, Accuracy accuracy) {
  const double df = std::clamp(ratio.df, kMinDf, kMaxDf);
  // As df goes to zero at a fixed x / df, the cdf is proportional to df.
  const double stretch = std::max(1.0, df / ratio.df);
  const double edge = kPowerLawStart * df * (1 + df);
  Tail tail =
      invert_transform({ratio.weights, ratio.counts, df}, std::min(x * stretch, edge), accuracy);
  if (x * stretch > edge) {
    tail = tail.on_side(true);
    tail.log_probability -= df / 2 * (std::log(x) + std::log(stretch) - std::log(edge));
    tail.elasticity = df / 2;
  }
  if (stretch > 1) {
    tail = tail.on_side(false);
    tail.log_probability -= std::log(stretch);
  }
  return tail;
}

}  // namespace lotest::detail
