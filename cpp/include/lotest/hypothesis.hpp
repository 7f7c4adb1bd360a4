#pragma once

#include <utility>
#include <vector>

#include "lotest/data.hpp"

namespace lotest {

/// Linear restrictions on the coefficients. All the parts that are filled in hold jointly.
struct Hypothesis {
  std::vector<Index> zero_columns;                ///< these coefficients are zero
  std::vector<std::vector<Index>> equal_columns;  ///< within each set, coefficients are equal
  MatrixView R;                                   ///< R beta = q
  VectorView q;                                   ///< empty: zeros
  /// In place of all those: a smaller model, with a row for each row of the data. Its outcome and
  /// weights are not read.
  const Data* null_model = nullptr;

  static Hypothesis zero(std::vector<Index> columns) { return {std::move(columns), {}, {}, {}}; }
  static Hypothesis equal(std::vector<Index> columns) { return {{}, {std::move(columns)}, {}, {}}; }
  static Hypothesis linear(MatrixView R, VectorView q = {}) { return {{}, {}, R, q}; }
  static Hypothesis model(const Data& smaller) { return {{}, {}, {}, {}, &smaller}; }
  static Hypothesis model(Data&&) = delete;  // the hypothesis would outlive it
};

}  // namespace lotest
