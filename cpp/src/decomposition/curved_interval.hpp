#pragma once

#include <utility>

namespace lotest::detail {

/// Jointly normal estimates of b and t.
struct CurvedEstimate {
  double b = 0, t = 0;
  double b_variance = 0, t_variance = 0, covariance = 0;
};

/// The interval for eigenvalue * b^2 + t of Kline, Saggio and Sølvsten (2020), after Andrews and
/// Mikusheva (2016): its range over an ellipse whose size grows with the curvature.
std::pair<double, double> curved_interval(double eigenvalue, const CurvedEstimate& estimate,
                                          double alpha);

}  // namespace lotest::detail
