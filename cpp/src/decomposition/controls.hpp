#pragma once

#include "decomposition/leave_out_sample.hpp"
#include "span/regression.hpp"

namespace lotest::detail {

/// The terms beside the workers and the firms, as the whole fit has them.
struct Controls {
  /// A factor that the workers or the firms refine, as firms do towns, stays in their effects.
  Controls(const Regression& regression, const LeaveOutSample& sample);

  Vector fit;                            ///< weighted, on the rows of the fit
  Index count = 0;                       ///< of their coefficients
  Indices of_workers, of_firms, others;  ///< the factors whose effects count as each
  bool has_columns = false;  ///< whether any that vary are no factors; for the full table
  /// Names the terms that cannot be told from the workers or the firms, if there are any.
  Remark tangled;
};

/// Subtracts the weighted mean of each class from weighted values, on the sample's rows. Returns
/// the variance that is left.
double centre_within(const LeaveOutSample& sample, const Levels& classes, Vector& values);

}  // namespace lotest::detail
