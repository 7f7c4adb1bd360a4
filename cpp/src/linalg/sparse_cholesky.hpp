#pragma once

#include <memory>

#include "linalg/fronts.hpp"

namespace lotest::detail {

/// A = L L' for a sparse positive semidefinite matrix, on an independent set of its columns. The
/// inverse on those, with zeros for the others, is called H.
///
/// Each front takes its largest pivot first. Its panel holds the triangle T in that order, with
/// reciprocals on the diagonal, and under it the multipliers E = A_21 A_11^-1.
class SparseCholesky {
 public:
  /// A pivot no larger than the tolerance counts as zero, as do those of the `excluded` columns.
  SparseCholesky(const SymmetricMatrix& matrix, const Ordering& ordering, double tolerance,
                 const Indices& excluded = {});
  explicit SparseCholesky(Reader& in);
  void save(Writer& out) const;

  const Fronts& fronts() const { return fronts_; }
  Index size() const { return fronts_.size(); }
  Index rank() const { return size() - length(dependent()); }
  /// The columns outside the independent set.
  Indices dependent() const;
  /// The column whose pivot is the given one in the order of elimination.
  Indices pivot_columns() const;

  const Vector& panels() const { return values_; }
  auto multipliers(Index front) const {
    return fronts_.panel(values_, front).bottomRows(fronts_.below(front));
  }
  /// A_11^-1 for a front's own columns, once the earlier ones are eliminated.
  void invert_front(Index front, MatrixRef out) const;

  /// Up to kBundleWidth vectors, with a column for each place, in as many rows as a kernel takes.
  class Bundle {
   public:
    /// Zeros.
    Bundle(const SparseCholesky& factor, Index vectors);
    /// From vectors in rows, with a column for each of the matrix.
    Bundle(const SparseCholesky& factor, const ConstMatrixRef& vectors);
    Bundle(const Bundle&) = delete;
    Bundle& operator=(const Bundle&) = delete;
    ~Bundle();
    void copy_to(MatrixRef vectors) const;

    /// Multiplies by L^-1, or takes the steps of some fronts alone. The result is by pivots.
    void forward() { forward({0, factor_.fronts_.count()}); }
    void forward(Range fronts);
    /// The same for L^-T.
    void backward() { backward({0, factor_.fronts_.count()}); }
    void backward(Range fronts);

    Matrix entries;

   private:
    const SparseCholesky& factor_;
    const simd::FrontKernels& kernels_;
    Matrix scratch_;
  };

  /// H x and x'Hx, for each row x.
  Matrix solve(const ConstMatrixRef& vectors) const;
  Vector forms(const ConstMatrixRef& vectors) const;

 private:
  void set_multipliers(Index front, Index rank);
  void find_widest();

  Fronts fronts_;
  Vector values_;
  ShortIndices pivots_;  // for each front's steps, which of its own columns they took
  Index widest_ = 0;
};

/// panel -= left_D right_D', summed over the earlier fronts D, where left_D and right_D are what
/// lies under D's own square in some panels. Only the lower triangle is kept up.
void subtract_updates(const Fronts& fronts, const Fronts::Updates& updates, Index front,
                      const Vector& left, const Vector& right, MatrixRef panel);

}  // namespace lotest::detail
