#pragma once

#include <functional>

#include "runtime/parallel.hpp"
#include "runtime/types.hpp"

namespace lotest::detail {

/// On columns of unit length, a direction shorter than this is rounding error.
constexpr double kRankTolerance = 1e-11;

/// A combination of columns that nearly vanishes: one column, less its fit by those before it.
struct Dependence {
  Index column;
  bool is_kept;
  double length;
  Vector weights;  ///< of unit length, with an entry for each column
};

/// A = Q C by blocked Householder reflections, for columns of at most unit length. A column
/// within the tolerance of the span of those before it adds no direction. An estimate of the
/// smallest singular value checks that choice, and column pivoting remakes it if need be. Pivoting
/// itself can overstate the rank of a contrived matrix, such as Kahan's.
class RankRevealingQr {
 public:
  /// Takes the columns in the given order; fill(j, column) writes column j of A.
  using ColumnSource = std::function<void(Index, Eigen::Ref<Vector>)>;
  RankRevealingQr(Index rows, const Indices& order, const ColumnSource& fill,
                  double tolerance = kRankTolerance);
  explicit RankRevealingQr(const Matrix& matrix);

  Index rank() const { return length(independent_); }
  /// The columns of A that form a basis. Their coordinates are upper triangular.
  const Indices& independent() const { return independent_; }
  /// C: rank() rows, and a column for each column of A. Call dependences() before it.
  Matrix take_coordinates() { return std::move(coordinates_); }
  /// Some columns of the square Q. Those from rank() on span the complement.
  Matrix basis(Range columns) const;
  /// Those with a length between the two.
  std::vector<Dependence> dependences(double shortest, double longest) const;

 private:
  /// The product of consecutive reflections, I - V T V'. T is empty for the identity.
  struct Block {
    Range reflections;
    Matrix t;
  };

  void factor(const Indices& order, const ColumnSource& fill);
  void factor_strip(Range positions, const Indices& order);
  void factor_column(Index position, Index column, Index first_pending);
  Block make_block(Range reflections) const;
  void reflect(const Block& block, bool transposed, MatrixRef target) const;
  double smallest_singular_value() const;

  double tolerance_;
  Vector remainders_;  // each column's distance from those before it
  Matrix work_;        // ends as the reflection vectors, in its first rank() columns
  std::vector<double> taus_;
  std::vector<Block> blocks_;
  Matrix coordinates_;
  Indices independent_;
};

}  // namespace lotest::detail
