#pragma once

#include <memory>

#include "projection/gram_inverse.hpp"
#include "runtime/parallel.hpp"

namespace lotest::detail {

/// The orthogonal projection F H F' on one block of regressors. The columns of F are its features.
class Term {
 public:
  using RowEntries = std::vector<std::pair<Index, double>>;

  Term() = default;
  Term(const Term&) = delete;
  Term& operator=(const Term&) = delete;
  virtual ~Term() = default;

  virtual Index width() const = 0;
  virtual bool is_dense() const { return false; }
  /// H; null for the identity.
  virtual std::shared_ptr<const GramInverse> inverse() const { return nullptr; }
  Index rank() const { return inverse() == nullptr ? width() : inverse()->rank(); }

  /// Appends row i of F in increasing order, with the features numbered from `first`.
  virtual void append_row(Index i, Index first, RowEntries& entries) const = 0;
  /// F' * block
  virtual Matrix gather(const ConstMatrixRef& block) const = 0;
  /// H * targets, to rounding error in vectors of these sizes.
  Matrix solve(Matrix targets, const Vector& sizes) const;
  /// out += F * coefficients
  virtual void scatter(const Matrix& coefficients, MatrixRef out) const = 0;
  /// H F' * block
  Matrix fit(const ConstMatrixRef& block) const;

  // Entries of the projection, which take the direct solver.
  virtual Array diagonal() const = 0;
  virtual double entry(Index i, Index j) const = 0;
  /// out += scale * P[rows, columns]
  virtual void add_entries(Range rows, const Indices& columns, double scale,
                           MatrixRef out) const = 0;
  /// The fewest rows that repay a call of add_entries.
  virtual Index min_strip() const { return 0; }
  /// out += scale * P, in the lower triangle at least.
  virtual void add_lower(double scale, MatrixRef out) const;
  /// Columns with no row in common whose outer products add up to P, if there are such.
  virtual const Sparse* disjoint_basis() const { return nullptr; }
};

/// An n x n orthogonal projection, held as the identity or zero, plus and minus some terms.
class Projection {
 public:
  struct Part {
    std::shared_ptr<const Term> term;
    int sign;
  };
  struct Blocks {
    Sparse members;  ///< a column for each block
    Array diagonal;
  };

  static Projection zero(Index size) { return {size, 0}; }
  static Projection identity(Index size) { return {size, 1}; }
  /// A null pointer gives zero.
  static Projection onto(Index size, std::shared_ptr<const Term> term);

  /// For orthogonal spaces.
  Projection operator+(const Projection& other) const { return combined(other, 1); }
  /// For a subspace.
  Projection operator-(const Projection& other) const { return combined(other, -1); }

  Index size() const { return size_; }
  bool has_identity() const { return identity_ != 0; }
  const std::vector<Part>& parts() const { return parts_; }

  Index rank() const;
  /// The terms that the other has too, with the opposite sign.
  Projection cancelled_by(const Projection& other) const;
  /// The columns of its dense bases, by which the cost of an entry grows.
  Index dense_width() const;
  Array diagonal() const;
  double entry(Index i, Index j) const;
  /// A block-diagonal projection within the complement of this one. It may be zero.
  Blocks subtracted_blocks() const;
  Matrix times(const ConstMatrixRef& block) const;
  /// out += scale * this * block
  void add_times(const ConstMatrixRef& block, double scale, MatrixRef out) const;
  /// Projects twice, which removes the first pass's error where most of the block is projected out.
  Matrix times_twice(Matrix block) const;
  /// The same as times(), but in the block's own memory where that can be done.
  Matrix applied_to(Matrix block) const;
  void fill(Range rows, const Indices& columns, MatrixRef out) const;
  void add_entries(Range rows, const Indices& columns, MatrixRef out) const;
  /// How many rows to fill and use at a time, so that they stay in the cache.
  Index strip() const;
  Matrix whole() const;

 private:
  Projection(Index size, int identity) : size_(size), identity_(identity) {}
  Projection combined(const Projection& other, int sign) const;

  Index size_;
  int identity_;
  std::vector<Part> parts_;
};

}  // namespace lotest::detail
