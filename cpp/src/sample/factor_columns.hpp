#pragma once

#include <optional>

#include "sample/row_scale.hpp"

namespace lotest::detail {

/// Each row's level of a factor, or -1 where it has none, as in a reference level.
using Codes = std::shared_ptr<const ShortIndices>;

/// Columns that share no row, held as codes. Row i has the entry values[i] * scales[level] in the
/// column of its level. For a factor's dummies the values are the root weights. For its slopes on a
/// variable they are the root weights times that variable.
struct FactorColumns {
  /// Drops the levels that have no rows. If each level's rows stand together, it numbers the levels
  /// in that order, so that a pass can take a few whole levels at a time.
  FactorColumns(ShortIndices row_codes, const ShortIndices& level_columns,
                const Array& level_scales, RowScale row_values, bool is_slope);

  Index levels() const { return length(columns); }
  bool spans_constant() const { return covers_all_rows && !has_slope; }
  /// The rows of each level.
  ShortIndices sizes() const;
  /// Each level's sum of squared values.
  Array sums_of_squares() const;

  Codes codes;
  RowScale values;
  bool has_slope;
  bool covers_all_rows = true;
  ShortIndices columns;  ///< for each level, its number among the coefficients
  Array scales;
};

/// For no level of the intercepts and then for each, the one level of the slopes that lies within
/// it, or -1. Empty if they do not pair up.
std::optional<ShortIndices> pair_levels(const FactorColumns& intercepts,
                                        const FactorColumns& slopes);

/// Takes sets of columns that share no row out of a weighted sparse matrix, as far as codes serve
/// them better. Beside a factor with more than `most_levels` levels, only dummies are taken.
std::vector<FactorColumns> extract_factors(Sparse& matrix, const RowScale& root_weights,
                                           Index most_levels);

}  // namespace lotest::detail
