#pragma once

#include <memory>
#include <type_traits>
#include <utility>
#include <vector>

#include "lotest/views.hpp"

namespace lotest {

/// A matrix in compressed sparse columns, with increasing row indices in each.
struct SparseView {
  Index rows = 0;
  Index cols = 0;
  const Index* starts = nullptr;  ///< cols + 1 positions in the two arrays below
  const Index* row_indices = nullptr;
  const double* values = nullptr;
};

/// Fixed effects: one dummy for each level, never expanded. Each row has a code from 0 to
/// levels - 1, or -1 for a reference level without a dummy. To test whether a factor matters, use
/// Hypothesis::zero if it has a reference level, and Hypothesis::equal if not.
struct Factor {
  const Index* codes = nullptr;
  Index size = 0;
  Index levels = 0;
  /// False for dummies that Stata or fixest would list among the regressors. Only CR1's
  /// small-sample factor depends on it.
  bool is_absorbed = true;

  Factor(const Index* row_codes, Index row_count, Index level_count)
      : codes(row_codes), size(row_count), levels(level_count) {}
  Factor(const std::vector<Index>& row_codes, Index level_count)
      : Factor(row_codes.data(), static_cast<Index>(row_codes.size()), level_count) {}
  /// Keeps a temporary, which a view would outlive.
  Factor(std::vector<Index>&& row_codes, Index level_count) : Factor(row_codes, level_count) {
    kept_ = std::make_shared<const std::vector<Index>>(std::move(row_codes));
  }

 private:
  std::shared_ptr<const std::vector<Index>> kept_;
};

/// A slope on one variable for each level of a factor, as in unit trends. A row with the code -1
/// has none. The levels' own intercepts are a separate Factor.
struct Slopes {
  Factor groups;
  VectorView variable;
};

/// A regression of y on the columns of X, then those of `sparse`, then each set of slopes, then
/// each factor's levels. Coefficients are numbered in that order. No intercept is added.
struct Data {
  VectorView y;
  MatrixView X;
  VectorView weights;  ///< analytic weights, whose scale does not matter; empty: none
  SparseView sparse;
  std::vector<Factor> factors;
  std::vector<Slopes> slopes;

  Data(VectorView outcome, MatrixView regressors, VectorView analytic_weights = {})
      : y(outcome), X(regressors), weights(analytic_weights) {}
  /// Keeps an outcome or weights in a temporary std::vector, which a view would outlive.
  template <class Y, class W = VectorView,
            class = std::enable_if_t<std::is_same_v<Y, std::vector<double>> ||
                                     std::is_same_v<W, std::vector<double>>>>
  Data(Y&& outcome, MatrixView regressors, W&& analytic_weights = {}) : X(regressors) {
    y = view_of(std::forward<Y>(outcome));
    weights = view_of(std::forward<W>(analytic_weights));
  }

  /// The number of a factor's first coefficient. With factors.size(), the count of them all.
  Index first_column(std::size_t factor) const {
    Index column = X.cols + sparse.cols;
    for (const Slopes& own : slopes) column += own.groups.levels;
    for (std::size_t before = 0; before < factor; ++before) column += factors.at(before).levels;
    return column;
  }

  /// The numbers of a factor's coefficients, as Hypothesis::equal takes them.
  std::vector<Index> factor_columns(std::size_t factor) const {
    std::vector<Index> columns;
    const Index end = first_column(factor + 1);
    for (Index column = first_column(factor); column < end; ++column) columns.push_back(column);
    return columns;
  }

 private:
  static VectorView view_of(VectorView values) { return values; }
  VectorView view_of(std::vector<double>&& values) {
    return *kept_.emplace_back(std::make_shared<const std::vector<double>>(std::move(values)));
  }

  std::vector<std::shared_ptr<const std::vector<double>>> kept_;
};

}  // namespace lotest
