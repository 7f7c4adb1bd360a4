#pragma once

#include <vector>

#include "lotest/export.hpp"
#include "lotest/views.hpp"

namespace lotest {

/// The distribution of sum(w_l Z_l) / (Z_0 / df), for independent Z_l ~ chi2(1), Z_0 ~ chi2(df).
/// Both tails keep their relative accuracy.
class LOTEST_API FBar {
 public:
  /// The weights are non-negative and are scaled to sum to one. df may be infinite.
  FBar(VectorView weights, double df);

  /// Snedecor's F: the case of `count` equal weights.
  static FBar snedecor(Index count, double df);

  double sf(double x) const;             ///< the upper tail
  double cdf(double x) const;            ///< the lower tail
  double pdf(double x) const;            ///< the density
  double ppf(double probability) const;  ///< the inverse of `cdf`
  double isf(double probability) const;  ///< the inverse of `sf`

  /// sqrt(2 sum(w^2) + 2 / df), the limiting standard deviation.
  double spread() const;

 private:
  explicit FBar(double df);
  double quantile(double probability, bool upper) const;

  std::vector<double> weights_;  // distinct, positive and decreasing
  std::vector<double> counts_;
  double df_;
};

}  // namespace lotest
