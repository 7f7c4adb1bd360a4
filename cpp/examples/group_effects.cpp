// Do 60 groups share one mean? They do, but the small groups are noisier than the large ones,
// which misleads the classical F test.
#include <iostream>
#include <lotest/lotest.hpp>
#include <numeric>
#include <random>
#include <vector>

int main() {
  constexpr lotest::Index groups = 60;
  std::mt19937 engine(1);
  std::normal_distribution<double> normal;

  std::vector<double> y;
  std::vector<double> dummies;  // by row
  for (lotest::Index group = 0; group < groups; ++group) {
    const bool small = group % 2 == 0;
    for (int member = 0; member < (small ? 4 : 16); ++member) {
      y.push_back(10 + (small ? 3 : 1) * normal(engine));
      for (lotest::Index j = 0; j < groups; ++j) dummies.push_back(j == group ? 1 : 0);
    }
  }
  const auto rows = static_cast<lotest::Index>(y.size());
  const auto X = lotest::MatrixView::row_major(dummies.data(), rows, groups);

  std::vector<lotest::Index> columns(groups);
  std::iota(columns.begin(), columns.end(), 0);
  const lotest::FTestResult result = lotest::ftest({y, X}, lotest::Hypothesis::equal(columns));

  std::cout << "F(" << result.df_num << ", " << result.df_denom << ") = " << result.statistic
            << "\nleave-out p-value: " << result.pvalue
            << "\nclassical p-value: " << result.classical_pvalue << '\n';
  for (const auto& warning : result.warnings) std::cout << "warning: " << warning << '\n';
}
