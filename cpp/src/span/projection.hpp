#pragma once

#include <memory>

#include "runtime/parallel.hpp"
#include "span/gram_inverse.hpp"

namespace lotest::detail {

class GroupTerm;
class Term;

/// Writes terms so that one which several projections share is written once.
class TermWriter {
 public:
  explicit TermWriter(Writer& out) : bytes(out) {}
  /// Writes the number of a term that is written already, and else lets the term write itself.
  void write(const Term& term);

  Writer& bytes;

 private:
  std::vector<const Term*> written_;
};

/// The orthogonal projection F H F' on one block of regressors. The columns of F are its features.
class Term {
 public:
  enum Kind : int { kBasis = -1, kGroups = -2, kGram = -3 };

  Term() = default;
  Term(const Term&) = delete;
  Term& operator=(const Term&) = delete;
  virtual ~Term() = default;

  virtual Index width() const = 0;
  virtual bool is_dense() const { return false; }
  /// H; null for the identity.
  virtual std::shared_ptr<const GramInverse> inverse() const { return nullptr; }
  Index rank() const { return inverse() == nullptr ? width() : inverse()->rank(); }

  /// Itself, if F is the columns of one factor.
  virtual const GroupTerm* as_groups() const { return nullptr; }
  /// The groups whose means were taken out of some given columns to make F, if any.
  virtual const GroupTerm* eliminated_groups() const { return nullptr; }
  /// Writes its Kind, then its data.
  virtual void save(TermWriter& out) const = 0;

  /// Appends row i of F, with the features numbered from `first`.
  virtual void append_row(Index i, Index first, SparseVector& entries) const = 0;
  /// The same before the groups' means were taken out, which is shorter.
  virtual void append_given_row(Index i, Index first, SparseVector& entries) const {
    append_row(i, first, entries);
  }
  /// F' * block
  virtual Matrix gather(const ConstMatrixRef& block) const = 0;
  /// H * targets, as exact as GramInverse::solve makes it.
  Matrix solve(Matrix targets, const Vector& sizes, double tolerance = 0) const;
  /// out += F * coefficients
  virtual void scatter(const Matrix& coefficients, MatrixRef out) const = 0;
  /// H F' * block
  Matrix fit(const ConstMatrixRef& block, double tolerance = 0) const;

  // Entries of the projection, which take the direct solver.
  /// Adds a multiple of the diagonal, on some rows, to `out`. It reads the term.
  using DiagonalAdder = std::function<void(Range rows, double scale, Eigen::Ref<Array> out)>;
  virtual DiagonalAdder diagonal_adder() const = 0;
  virtual double entry(Index i, Index j) const = 0;
  /// Whether that is looked up. Otherwise it takes a solve.
  virtual bool holds_entry(Index /*i*/, Index /*j*/) const { return true; }
  /// out += scale * P[rows, columns], for any rows of the columns that it was made for.
  using ColumnAdder = std::function<void(Range rows, double scale, MatrixRef out)>;
  virtual ColumnAdder column_adder(const Indices& columns) const = 0;
  /// The fewest rows that repay a call of that.
  virtual Index min_strip() const { return 0; }
  /// out += scale * P, in the lower triangle at least.
  virtual void add_lower(double scale, MatrixRef out) const;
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
  /// The diagonal, a piece at a time, for a caller that need not hold it. It reads the projection.
  std::function<Array(Range)> diagonal_reader() const;
  /// The rows in such a piece: fewer where a dense basis makes each row dear.
  Index diagonal_piece() const { return dense_width() > 8 ? 1024 : 8192; }
  Array diagonal() const;
  double entry(Index i, Index j) const;
  bool holds_entry(Index i, Index j) const;
  /// A guess at an entry, from the terms that hold theirs.
  double held_part(Index i, Index j) const;
  /// A block-diagonal projection within the complement of this one. It may be zero.
  Blocks subtracted_blocks() const;
  /// The tolerance is the share of each term's squared image that an iterative solver may miss.
  Matrix times(const ConstMatrixRef& block, double tolerance = 0) const;
  /// out += this * block
  void add_times(const ConstMatrixRef& block, MatrixRef out, double tolerance = 0) const;
  /// block = this * block, in its own memory where that can be done
  void apply(MatrixRef block) const;
  /// Projects twice, which removes the first pass's error where most of the block is projected out.
  Matrix times_twice(Matrix block) const;
  /// Adds some rows of these columns to a matrix. It reads the projection and the list.
  std::function<void(Range rows, MatrixRef out)> column_adder(const Indices& columns) const;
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
