#pragma once

#include "runtime/parallel.hpp"
#include "sample/factor_columns.hpp"

namespace lotest::detail {

/// The rows in which a column is not zero.
struct RowSet {
  Index column;
  Indices rows;
};

/// X: the columns of a regression on the rows in use, weighted, and of about unit length. Each is
/// held once: among the dense columns, as a level of a factor, or in `sparse`.
struct Regressors {
  /// With nothing in any column yet.
  Regressors(Index row_count, Index column_count, RowScale weights)
      : root_weights(std::move(weights)),
        dense(std::make_shared<const Matrix>(row_count, 0)),
        sparse(row_count, column_count) {}

  Index rows() const { return sparse.rows(); }
  Index cols() const { return sparse.cols(); }
  /// Whether the codes alone show that a column of ones is in the span.
  bool has_whole_factor() const;

  /// out += scale * X * coefficients
  void add_times(const ConstMatrixRef& coefficients, double scale, MatrixRef out) const;
  /// X * coefficients; empty where they are zero
  Vector times(const Vector& coefficients) const;
  /// X' * block
  Matrix transposed_times(const ConstMatrixRef& block) const;

  /// Some columns of the factors and of `sparse` as a sparse matrix, with the others empty.
  Sparse expanded(const std::vector<bool>& is_wanted) const;
  /// Those that are not zero in exactly so many rows, in the caller's order.
  std::vector<RowSet> columns_of_size(Index size) const;

  /// For each level of a set of slopes, whether it has an intercept of its own.
  std::vector<bool> has_intercepts(const FactorColumns& slopes) const;
  /// Whether any has.
  bool is_centred(const FactorColumns& slopes) const {
    const std::vector<bool> found = has_intercepts(slopes);
    return std::find(found.begin(), found.end(), true) != found.end();
  }
  /// Makes the slopes in these columns dense, if the plan has room. Without an intercept to be
  /// centred on, a slope can be so nearly one that only QR tells them apart.
  void make_dense(const Indices& slopes);
  /// Moves the factors that `sparse` holds as columns to `factors`.
  void find_factors();
  /// Scales each column to unit length, and returns the lengths that they had.
  Vector normalise(Matrix dense_values);

  RowScale root_weights;
  std::shared_ptr<const Matrix> dense;
  Indices dense_columns;               ///< their numbers among the coefficients
  std::vector<FactorColumns> factors;  ///< the caller's own come first
  Sparse sparse;                       ///< has a column for each coefficient, most of them empty
};

}  // namespace lotest::detail
