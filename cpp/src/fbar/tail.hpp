#pragma once

#include <vector>

#include "fbar/contour.hpp"

namespace lotest::detail {

/// sum(weights_l chi2(counts_l)) / (chi2(df) / df). The weights decrease; the sum has mean one.
struct ChiSquareRatio {
  const std::vector<double>& weights;
  const std::vector<double>& counts;
  double df;
};

/// One tail at a point x.
struct Tail {
  bool upper;
  double log_probability;
  double elasticity;  ///< x pdf(x) / probability

  /// This tail or its complement.
  Tail on_side(bool want_upper) const;
};

/// For finite x > 0. The tail is one whose complement keeps its relative accuracy too.
Tail tail_at(const ChiSquareRatio& ratio, double x, Accuracy accuracy = Accuracy::full);

}  // namespace lotest::detail
