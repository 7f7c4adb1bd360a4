#include "span/orthogonality.hpp"

#include <algorithm>

#include "runtime/message.hpp"

namespace lotest::detail {

// Sparse columns count as collinear within 3e-6 of each other. A column that a fit has missed meets
// the residuals by about 1 / sqrt(n) of their length, which is 1e-4 even on 10^8 rows.
Orthogonality::Orthogonality(const char* model, double residual_length, double outcome_length,
                             double rank_tolerance)
    : model_(model),
      allowed_(std::max(1e-5, 100 * rank_tolerance) * residual_length + 1e-8 * outcome_length) {}

void Orthogonality::require(const Array& products) const {
  if ((products.abs() <= allowed_).all()) return;
  refuse(
      "the fit of ", model_, " failed its check: the residuals are not orthogonal to the ",
      "columns, so no result is given. Centre or rescale nearly collinear columns, and even out ",
      "extreme weights; if there are none, this is a fault in lotest, so please report it");
}

}  // namespace lotest::detail
