#pragma once

#include <random>
#include <vector>

#include "lotest/lotest.hpp"

/// An intercept and uniform regressors, by row. All coefficients are zero, and the spread of the
/// errors grows with the last regressor.
struct Sample {
  lotest::Index rows;
  lotest::Index cols;
  std::vector<double> y;
  std::vector<double> regressors;

  Sample(lotest::Index row_count, lotest::Index col_count, unsigned seed = 1)
      : rows(row_count), cols(col_count) {
    // The standard fixes the engine's output, but not that of its distributions.
    std::mt19937 engine(seed);
    const auto uniform = [&] { return static_cast<double>(engine()) / 0x1p32; };
    for (lotest::Index i = 0; i < rows; ++i) {
      regressors.push_back(1);
      for (lotest::Index j = 1; j < cols; ++j) regressors.push_back(uniform());
      y.push_back((0.5 + regressors.back()) * (uniform() - 0.5));
    }
  }

  lotest::MatrixView X() const {
    return lotest::MatrixView::row_major(regressors.data(), rows, cols);
  }
  lotest::Data data() const { return {y, X()}; }
};
