// Factorise a regression once, test several hypotheses on it, and handle bad input.
#include <cmath>
#include <iostream>
#include <lotest/lotest.hpp>
#include <random>
#include <vector>

int main() {
  constexpr lotest::Index rows = 400;
  constexpr lotest::Index cols = 5;
  std::mt19937 engine(1);
  std::normal_distribution<double> normal;

  // y = 1 + 0.5 x1 + 0.5 x2 + an error whose spread grows with |x4|.
  std::vector<double> y;
  std::vector<double> X;  // by row
  for (lotest::Index i = 0; i < rows; ++i) {
    const std::vector<double> x{1, normal(engine), normal(engine), normal(engine), normal(engine)};
    y.push_back(1 + 0.5 * x[1] + 0.5 * x[2] + (0.5 + std::abs(x[4])) * normal(engine));
    X.insert(X.end(), x.begin(), x.end());
  }
  const lotest::Model model({y, lotest::MatrixView::row_major(X.data(), rows, cols)});

  lotest::Options options;
  options.alpha = 0.01;
  const auto report = [&](const char* name, const lotest::Hypothesis& hypothesis) {
    try {
      const lotest::FTestResult result = model.ftest(hypothesis, options);
      std::cout << name << ": p = " << result.pvalue << (result.reject ? ", rejected\n" : "\n");
    } catch (const lotest::InputError& error) {
      std::cout << name << ": " << error.what() << '\n';
    }
  };

  const std::vector<double> R{0, 1, 1, 0, 0};
  const std::vector<double> q{1};
  report("b1 = b2 = 0", lotest::Hypothesis::zero({1, 2}));
  report("b3 = b4 = 0", lotest::Hypothesis::zero({3, 4}));
  report("b1 + b2 = 1",
         lotest::Hypothesis::linear(lotest::MatrixView::row_major(R.data(), 1, cols), q));
  report("b9 = 0", lotest::Hypothesis::zero({9}));
}
