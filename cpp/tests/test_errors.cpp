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

void malformed_views() {
  const Sample sample(20, 3);
  refused("null pointer", {{nullptr, 20}, sample.X()});
  refused("negative size", {sample.y, {sample.regressors.data(), 20, -3, 3, 1}});
  refused("null pointer", sample.data(), Hypothesis::linear({nullptr, 1, 3, 3, 1}));

  lotest::Data data = sample.data();
  const std::vector<lotest::Index> codes(20, 2);
  data.factors = {{codes, 2}};
  refused("code 2", data);
  data.factors = {{codes.data(), 19, 3}};
  refused("19 rows", data);
  data.factors.clear();
  const std::vector<lotest::Index> starts{0, 2};
  data.sparse = {20, 1, starts.data(), codes.data(), sample.y.data()};
  refused("must increase", data);

  const lotest::Model model(sample.data());
  check::throws<lotest::InputError>("columns",
                                    [&] { model.contrasts({sample.y.data(), 1, 2, 2, 1}); });
  check::throws<lotest::InputError>("null pointer",
                                    [&] { model.contrasts({nullptr, 1, 3, 3, 1}); });
}

void bad_options() {
  const Sample sample(20, 3);
  lotest::Options options;
  options.alpha = 1;
  refused("alpha", sample.data(), Hypothesis::zero({1}), options);
}

}  // namespace

int main() {
  return check::run({{"bad data", bad_data},
                     {"bad hypothesis", bad_hypothesis},
                     {"malformed views", malformed_views},
                     {"bad options", bad_options}});
}
