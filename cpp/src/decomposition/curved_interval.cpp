#include "decomposition/curved_interval.hpp"

#include <algorithm>
#include <cmath>

namespace lotest::detail {
namespace {

constexpr double kHalfTurn = 3.14159265358979323846;

/// The chance that the distance of (|x|, |y| + radius) from the origin, less the radius, is below
/// z, for standard normal x and y. With y = z (1 - s^2) the integrand is smooth.
double chance_within(double z, double radius) {
  constexpr int kPoints = 400;
  double sum = 0;
  for (int at = 0; at < kPoints; ++at) {
    const double s = (at + 0.5) / kPoints;
    const double y = z * (1 - s * s);
    sum += s * std::exp(-y * y / 2) * std::erf(std::sqrt((z - y) * (z + y + 2 * radius) / 2));
  }
  return 2 * z * std::sqrt(2 / kHalfTurn) * sum / kPoints;
}

}  // namespace

std::pair<double, double> curved_interval(double eigenvalue, const CurvedEstimate& estimate,
                                          double alpha) {
  const double b_scale = std::sqrt(estimate.b_variance);
  const double t_scale = std::sqrt(estimate.t_variance);
  const double shared = std::clamp(estimate.covariance / b_scale, -0.99 * t_scale, 0.99 * t_scale);
  const double independent = std::sqrt(estimate.t_variance - shared * shared);
  const double radius = independent / (2 * std::abs(eigenvalue) * estimate.b_variance);
  double below = 0;
  double z = 10;
  for (int halving = 0; halving < 40; ++halving) {
    const double middle = (below + z) / 2;
    (chance_within(middle, radius) < 1 - alpha ? below : z) = middle;
  }
  // The function is monotone in t, so its extremes lie on the ellipse's edge.
  constexpr int kAngles = 3600;
  const double centre = eigenvalue * estimate.b * estimate.b + estimate.t;
  std::pair range(centre, centre);
  for (int at = 0; at < kAngles; ++at) {
    const double along = z * std::cos(2 * kHalfTurn * at / kAngles);
    const double across = z * std::sin(2 * kHalfTurn * at / kAngles);
    const double b = estimate.b + b_scale * along;
    const double value = eigenvalue * b * b + estimate.t + shared * along + independent * across;
    range = {std::min(range.first, value), std::max(range.second, value)};
  }
  return range;
}

}  // namespace lotest::detail
