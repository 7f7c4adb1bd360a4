#pragma once

#include "decomposition/forms.hpp"

namespace lotest::detail {

struct Leverages {
  Array inverse_residual;  ///< 1 / M_ii; zero for a stayer
  Diagonals tested;        ///< B_ii
  Array variances;         ///< the leave-out estimate for each unit
  /// The covariance over seeds of the forms' sums of B_ii times those variances.
  Eigen::Matrix3d probing = Eigen::Matrix3d::Zero();
};

/// Exact without probes, which takes the direct solver.
Leverages find_leverages(const Collapsed& model, const Array& residuals, Index probes,
                         std::uint64_t seed);

}  // namespace lotest::detail
