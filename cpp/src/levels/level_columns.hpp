#pragma once

#include "levels/chosen.hpp"
#include "sample/input.hpp"

namespace lotest::detail {

/// Columns that describe the levels, and may vary among a level's rows.
struct Covariates {
  Input input;
  Indices places =
      {};              ///< for each of the caller's rows, its row in `input` or -1; empty: the same
  Indices terms = {};  ///< for each column, if some of a term's may be constant
};

/// Their weighted means over the rows of each level.
struct LevelColumns {
  /// Only levels with a class count, and a column loses some constant in each class.
  LevelColumns(const Sample& used, const Levels& levels, const Indices& classes,
               const Covariates& given);

  /// Subtracts each class's mean of `means`, under these weights of the levels.
  void centre(const Indices& classes, const Array& level_weights);

  Matrix means;    ///< a column for each level
  Array weights;   ///< of its rows that have the covariates
  Matrix within;   ///< the sums of squares and products about those means
  Vector squares;  ///< of the means before centring, to which rounding error is in proportion
};

/// A generalised inverse of some centred columns' Gram matrix.
struct CentredInverse {
  /// Refuses a term whose columns are all constant.
  CentredInverse(const Matrix& gram, const Vector& squares, const Indices& terms,
                 const Remark& name);

  Matrix matrix;
  std::vector<bool> is_identified;
  Index rank = 0;
};

}  // namespace lotest::detail
