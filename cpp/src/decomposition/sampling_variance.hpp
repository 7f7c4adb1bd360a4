#pragma once

#include <optional>

#include "decomposition/leverages.hpp"

namespace lotest::detail {

/// How the leave-out estimates vary, from sign flips of the rescaled residuals.
class SamplingVariance {
 public:
  SamplingVariance(const Collapsed& model, const Array& residuals, const Leverages& leverages,
                   std::uint64_t seed);

  /// Of a combination of the forms.
  double variance(const Eigen::Vector3d& weights) const { return variance(moments_, weights); }
  /// The interval for a form with this estimate, if one eigenvalue of its B holds a tenth of their
  /// sum of squares.
  std::optional<std::pair<double, double>> bottleneck_interval(int form, double estimate,
                                                               double alpha) const;

 private:
  /// Sums over the units of v^2 times products of the forms' images.
  struct Moments {
    Eigen::Matrix3d of_fit = Eigen::Matrix3d::Zero();     // C P y
    Eigen::Matrix3d of_fitted = Eigen::Matrix3d::Zero();  // C P u, averaged over the flips
    Eigen::Matrix3d of_flips = Eigen::Matrix3d::Zero();   // C u
    Eigen::Array3d variation = Eigen::Array3d::Zero();    // of_fitted's, among the flips
    double with_direction = 0;                            // the sum of v^2 q (C P y)
  };
  /// An eigenvalue of one form's B, and its unit eigenvector.
  struct Direction {
    int form;
    double value;
    Vector vector;
  };

  /// With a direction, of that form less the direction's part.
  Moments flip(const Direction* left_out) const;
  double variance(const Moments& moments, const Eigen::Vector3d& weights) const;
  /// Of each form in which a bottleneck is suspected.
  void find_directions();

  const Collapsed& model_;
  const Leverages& leverages_;
  std::uint64_t seed_;
  Array scaled_;  // v
  double stayer_noise_ = 0;
  Moments moments_;
  std::vector<Direction> directions_;  // those that hold a tenth of their form's squares
};

}  // namespace lotest::detail
