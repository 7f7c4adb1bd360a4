#pragma once

#include "sample/input.hpp"
#include "sample/regressors.hpp"

// The three ways in which regressors are made: from the input, from other rows, from other columns.
namespace lotest::detail {

/// Copies some of the caller's rows, and takes over the codes. Column j is the caller's, times the
/// root weights, over lengths[j].
Regressors gather_regressors(Input& input, const ShortIndices& rows, RowScale root_weights,
                             Vector& lengths);

/// Some of the rows, in increasing order, under other weights. It multiplies `lengths` by what the
/// columns are divided by.
Regressors reweighted_rows(const Regressors& given, const ShortIndices& kept, RowScale root_weights,
                           Vector& lengths);

/// X * combinations. Levels of one factor that are only dropped or merged stay codes, and what
/// does not change is shared.
Regressors combine_columns(const Regressors& given, const Sparse& combinations);

}  // namespace lotest::detail
