// Do 60 groups share one mean? They do, but the small groups are noisier than the large ones,
// which misleads the classical F test.
#include <iostream>
#include <lotest/lotest.hpp>
#include <random>
#include <vector>

int main() {
  std::mt19937 engine(1);
  std::normal_distribution<double> normal;
  std::vector<double> y;
  std::vector<int> groups;
  for (int group = 0; group < 60; ++group) {
    const bool small = group % 2 == 0;
    for (int member = 0; member < (small ? 4 : 16); ++member) {
      y.push_back(10 + (small ? 3 : 1) * normal(engine));
      groups.push_back(group);
    }
  }

  lotest::Data data(y);
  data.factors = {lotest::Factor::from_ids(groups)};
  std::cout << lotest::ftest(data, lotest::Hypothesis::no_effect(data, 0));
}
