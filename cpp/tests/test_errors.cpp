#include <limits>
#include <string>
#include <vector>

#include "check.hpp"
#include "lotest/lotest.hpp"
#include "sample.hpp"

namespace {

using lotest::Hypothesis;
using lotest::MatrixView;

void refused(const std::string& words, const lotest::Data& data,
             const Hypothesis& hypothesis = Hypothesis::zero({1}),
             const lotest::Options& options = {}) {
  check::throws<lotest::InputError>(words, [&] { lotest::ftest(data, hypothesis, options); });
}

void bad_data() {
  const Sample sample(20, 3);
  std::vector<double> values(20, 1.0);
  refused("19", {{sample.y.data(), 19}, sample.X()});
  refused("constant", {values, sample.X()});
  refused("perfect", {{&sample.regressors[2], 20, 3}, sample.X()});
  refused("degrees of freedom", Sample(3, 3).data());
  values[7] = -1;
  refused("negative", {sample.y, sample.X(), values});
  values[7] = std::numeric_limits<double>::quiet_NaN();
  refused("NaN", {values, sample.X()});
}

void bad_hypothesis() {
  const Sample sample(20, 3);
  const std::vector<double> twice{0, 1, 0, 0, 1, 0};
  const std::vector<double> q{0, 1};
  refused("contradict", sample.data(),
          Hypothesis::linear(MatrixView::row_major(twice.data(), 2, 3), q));
  refused("column", sample.data(), Hypothesis::linear(MatrixView::row_major(twice.data(), 3, 2)));
  refused("column", sample.data(), Hypothesis::zero({3}));
  refused("column", sample.data(), Hypothesis::equal({1, -1}));
  refused("nothing", sample.data(), Hypothesis{});
}

void bad_options() {
  const Sample sample(20, 3);
  lotest::Options options;
  options.alpha = 1;
  refused("alpha", sample.data(), Hypothesis::zero({1}), options);
}

}  // namespace

int main() {
  return check::run(
      {{"bad data", bad_data}, {"bad hypothesis", bad_hypothesis}, {"bad options", bad_options}});
}
