#pragma once

#include <memory>

#include "runtime/archive.hpp"

namespace lotest::detail {

/// Solves with the Gram matrix of some sparse columns A. Where that is singular, any generalised
/// inverse H serves: the targets lie in its range. A bundle has a target x in each row.
class GramInverse {
 public:
  enum Kind : int { kDense, kGraph };

  GramInverse() = default;
  GramInverse(const GramInverse&) = delete;
  GramInverse& operator=(const GramInverse&) = delete;
  virtual ~GramInverse() = default;

  virtual Index rank() const = 0;
  /// H itself, which only the direct solver has. The plan sees to that where entries are needed.
  virtual ConstMatrixRef matrix() const { throw std::logic_error("this solver has no entries"); }
  /// Hx. The error of A Hx is rounding error in a vector of that row's `size`, and beyond that its
  /// square is at most the share `tolerance` of x'Hx.
  virtual Matrix solve(const ConstMatrixRef& bundle, const Vector& sizes,
                       double tolerance) const = 0;
  /// x'Hx, to this relative error at worst.
  virtual Vector forms(const ConstMatrixRef& bundle, double tolerance) const = 0;
  /// Writes its Kind, then its data.
  virtual void save(Writer& out) const = 0;
};

}  // namespace lotest::detail
