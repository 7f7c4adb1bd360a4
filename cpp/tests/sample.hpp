#pragma once

#include <random>
#include <vector>

#include "check.hpp"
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

inline void check_same(const lotest::FTestResult& actual, const lotest::FTestResult& expected) {
  check::that(actual.df_num == expected.df_num && actual.df_denom == expected.df_denom, "same df");
  check::close(actual.statistic, expected.statistic, 1e-10, "statistic");
  check::close(actual.null_mean, expected.null_mean, 1e-10, "null_mean");
  check::close(actual.raw_variance, expected.raw_variance, 1e-10, "raw_variance");
  check::close(actual.pvalue, expected.pvalue, 1e-10, "pvalue");
}
