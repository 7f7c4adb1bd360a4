#pragma once

#include <memory>

#include "linalg/sparse_sum.hpp"
#include "runtime/archive.hpp"

namespace lotest::detail {

/// A pivot of the Gram matrix is a squared length, of which rounding leaves about 1e-14.
constexpr double kZeroPivot = 1e-11;

/// A symmetric matrix S on some features. It is quick to ask among features that share a group.
class SelectedEntries {
 public:
  SelectedEntries() = default;
  SelectedEntries(const SelectedEntries&) = delete;
  SelectedEntries& operator=(const SelectedEntries&) = delete;
  virtual ~SelectedEntries() = default;

  /// Sets the values of `image` to those of S x, on the features that it lists.
  virtual void times(const SparseVector& x, SparseVector& image) const = 0;
  /// x'Sx
  virtual double form(const SparseVector& x) const = 0;
};

/// What a direct solver can tell of H beyond its products. A sparse factor can answer each request.
class InverseEntries : public SelectedEntries {
 public:
  /// out += scale * H x
  virtual void add_solution(const SparseVector& x, double scale, Eigen::Ref<Vector> out) const = 0;
  /// H W H, from the lower triangle of W. It is known on the pattern of W too.
  virtual std::unique_ptr<const SelectedEntries> sandwich(const Sparse& lower) const = 0;
};

/// Solves with the Gram matrix of some columns A. Where that is singular, any generalised inverse H
/// serves: the targets lie in its range. A bundle has a target x in each row.
class GramInverse {
 public:
  enum Kind : int { kDense, kGraph };

  GramInverse() = default;
  GramInverse(const GramInverse&) = delete;
  GramInverse& operator=(const GramInverse&) = delete;
  virtual ~GramInverse() = default;

  virtual Index rank() const = 0;
  /// The plan chooses the direct solver wherever these are needed.
  virtual const InverseEntries& entries() const {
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
