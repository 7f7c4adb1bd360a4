#pragma once

#include <memory>

#include "linalg/selected_inverse.hpp"
#include "runtime/archive.hpp"

namespace lotest::detail {

/// A pivot of the Gram matrix is a squared length, of which rounding leaves about 1e-14.
constexpr double kZeroPivot = 1e-11;

/// Calls its argument on some sets of features, perhaps from several threads.
using Cliques = std::function<void(const std::function<void(const Indices&)>&)>;

/// Solves with the Gram matrix of some columns A. Where that is singular, any generalised inverse H
/// serves: the targets lie in its range. A bundle has a target x in each row.
class GramInverse {
 public:
  enum Kind : int { kDirect, kGraph };

  GramInverse() = default;
  GramInverse(const GramInverse&) = delete;
  GramInverse& operator=(const GramInverse&) = delete;
  virtual ~GramInverse() = default;

  virtual Index rank() const = 0;
  /// H among features that share a group. The plan chooses the direct solver wherever this or the
  /// next is needed.
  virtual const SelectedInverse& entries() const {
    throw std::logic_error("this solver has no entries");
  }
  /// Whether it has its entries within each of some sets.
  virtual bool holds(const Cliques& /*cliques*/) const { return false; }
  /// The same H, with its entries within those too. Null if this one serves.
  virtual std::shared_ptr<const GramInverse> widened(const Cliques& /*cliques*/) const {
    throw std::logic_error("this solver has no entries");
  }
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
