#pragma once

#include "projection/layout.hpp"
#include "variance/problem.hpp"

namespace lotest::detail {

/// Whether the thresholds make only groups of two and three fail, as the closed form assumes.
inline bool suits_one_way(double pair_tol, double triple_tol) {
  return pair_tol < 0.24 && triple_tol < 0.12;
}

/// Sums of products of the outcome z and the residual e over one group.
struct GroupSums {
  double z = 0, z2 = 0, z4 = 0, ze = 0, z2e = 0, z3e = 0;

  void add(double outcome, double residual) {
    const double squared = outcome * outcome;
    z += outcome;
    z2 += squared;
    z4 += squared * squared;
    ze += outcome * residual;
    z2e += squared * residual;
    z3e += squared * outcome * residual;
  }

  /// The estimated variance products, over the ordered pairs in a group of m rows.
  double products(double m) const;
};

/// The exact sum. Within each group the outcome less its mean must be the residual.
VarianceEstimate one_way_variance(const OneWayLayout& layout, const std::vector<GroupSums>& sums);

/// The `rank` eigenvalues behind the F-bar weights, in increasing order.
Vector one_way_eigenvalues(const OneWayLayout& layout, const std::vector<GroupSums>& sums,
                           Index rank);

}  // namespace lotest::detail
