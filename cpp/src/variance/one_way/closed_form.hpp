#pragma once

#include "variance/moments.hpp"
#include "variance/one_way/layout.hpp"

namespace lotest::detail {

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
};

/// Within each group the outcome less its mean must be the residual. `rank` is that of B.
NullMoments one_way_moments(const OneWayLayout& layout, const LargeList<GroupSums>& sums,
                            Index rank, const Options& options, const Plan& plan);

}  // namespace lotest::detail
