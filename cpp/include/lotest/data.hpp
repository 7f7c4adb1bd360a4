#pragma once

#include <algorithm>
#include <memory>
#include <numeric>
#include <type_traits>
#include <utility>
#include <vector>

#include "lotest/factor.hpp"
#include "lotest/views.hpp"

namespace lotest {

/// A matrix in compressed sparse columns, with increasing row indices in each.
struct SparseView {
  Index rows = 0;                               ///< their number
  Index cols = 0;                               ///< likewise
  const Index* starts = nullptr;                ///< cols + 1 positions in the two arrays below
  const Index* row_indices = nullptr;           ///< of each entry
  const double* values = nullptr;               ///< of each entry
  std::shared_ptr<const void> owner = nullptr;  ///< keeps the arrays, if they are a copy

  /// Copies an Eigen::SparseMatrix in either order, or a sparse expression.
  template <class Matrix, class = detail::SparseResult<Matrix>>
  SparseView& operator=(const Matrix& given) {
    using Plain = typename Matrix::PlainObject;
    const Plain& matrix = given;
    struct Arrays {
      std::vector<Index> starts, rows;
      std::vector<double> values;
    };
    std::vector<std::pair<std::pair<Index, Index>, double>> entries;
    for (Index outer = 0; outer < matrix.outerSize(); ++outer) {
      for (typename Plain::InnerIterator entry(matrix, outer); entry; ++entry)
        entries.push_back({{entry.col(), entry.row()}, entry.value()});
    }
    std::sort(entries.begin(), entries.end(),
              [](const auto& a, const auto& b) { return a.first < b.first; });
    const auto own = std::make_shared<Arrays>();
    own->starts.resize(static_cast<std::size_t>(matrix.cols()) + 1);
    for (const auto& [place, value] : entries) {
      ++own->starts[static_cast<std::size_t>(place.first) + 1];
      own->rows.push_back(place.second);
      own->values.push_back(value);
    }
    std::partial_sum(own->starts.begin(), own->starts.end(), own->starts.begin());
    *this = {matrix.rows(),    matrix.cols(),      own->starts.data(),
             own->rows.data(), own->values.data(), own};
    return *this;
  }
};

/// A slope on one variable for each level of a factor, as in unit trends. The levels' own
/// intercepts are a separate Factor.
struct Slopes {
  Factor groups;        ///< a row with the code -1 has no slope
  VectorView variable;  ///< a value for each row
};

/// A regression of y on the columns of X, then those of `sparse`, then each set of slopes, then
/// each factor's levels. Coefficients are numbered in that order. No intercept is added.
struct Data {
  VectorView y;                 ///< the outcome
  MatrixView X;                 ///< the dense regressors, if any
  VectorView weights;           ///< analytic weights, whose scale does not matter; empty: none
  SparseView sparse;            ///< the sparse regressors, if any
  std::vector<Factor> factors;  ///< the fixed effects
  std::vector<Slopes> slopes;   ///< the slopes by level

  /// Without dense regressors.
  explicit Data(VectorView outcome) : y(std::move(outcome)) {}
  /// With dense regressors.
  Data(VectorView outcome, MatrixView regressors, VectorView analytic_weights = {})
      : y(std::move(outcome)), X(std::move(regressors)), weights(std::move(analytic_weights)) {}
  /// With those of an Eigen::SparseMatrix, which are copied to `sparse`.
  template <class Matrix, class = detail::SparseResult<Matrix>>
  Data(VectorView outcome, const Matrix& regressors, VectorView analytic_weights = {})
      : y(std::move(outcome)), weights(std::move(analytic_weights)) {
    sparse = regressors;
  }

  /// The number of a factor's first coefficient. With factors.size(), the count of them all.
  LOTEST_API Index first_column(std::size_t factor) const;
  /// The numbers of a factor's coefficients.
  LOTEST_API std::vector<Index> factor_columns(std::size_t factor) const;
};

}  // namespace lotest
