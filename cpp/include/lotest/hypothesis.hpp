#pragma once

#include <utility>
#include <vector>

#include "lotest/data.hpp"

namespace lotest {

/// Linear restrictions on the coefficients. All the parts that are filled in hold jointly.
struct Hypothesis {
  std::vector<Index> zero_columns;                ///< these coefficients are zero
  std::vector<std::vector<Index>> equal_columns;  ///< within each set, coefficients are equal
  MatrixView R;  ///< R beta = q. R may leave out the columns of all the factors.
  VectorView q;  ///< empty: zeros
  /// In place of all those: a smaller model, with a row for each row of the data. Its outcome and
  /// weights are not read.
  const Data* null_model = nullptr;

  /// All the levels of `data.factors[factor]` have one effect, a reference level included.
  LOTEST_API static Hypothesis no_effect(const Data& data, std::size_t factor);
  /// These coefficients are zero.
  static Hypothesis zero(std::vector<Index> columns) { return {std::move(columns), {}, {}, {}}; }
  /// These coefficients are equal.
  static Hypothesis equal(std::vector<Index> columns) { return {{}, {std::move(columns)}, {}, {}}; }
  /// R beta = q.
  static Hypothesis linear(MatrixView R, VectorView q = {}) {
    return {{}, {}, std::move(R), std::move(q)};
  }
  /// A smaller model holds. It is viewed, and must outlive the hypothesis.
  static Hypothesis model(const Data& smaller) { return {{}, {}, {}, {}, &smaller}; }
  /// The hypothesis would outlive it.
  static Hypothesis model(Data&&) = delete;
};

}  // namespace lotest
