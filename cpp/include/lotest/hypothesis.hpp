#pragma once

#include <utility>
#include <vector>

#include "lotest/views.hpp"

namespace lotest {

/// Linear restrictions on the coefficients. All the parts that are filled in hold jointly.
struct Hypothesis {
  std::vector<Index> zero_columns;                ///< these coefficients are zero
  std::vector<std::vector<Index>> equal_columns;  ///< within each set, coefficients are equal
  MatrixView R;                                   ///< R beta = q
  VectorView q;                                   ///< empty: zeros

  static Hypothesis zero(std::vector<Index> columns) { return {std::move(columns), {}, {}, {}}; }
  static Hypothesis equal(std::vector<Index> columns) { return {{}, {std::move(columns)}, {}, {}}; }
  static Hypothesis linear(MatrixView R, VectorView q = {}) { return {{}, {}, R, q}; }
};

}  // namespace lotest
