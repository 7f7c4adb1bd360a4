#include <cmath>
#include <string_view>
#include <vector>

#include "check.hpp"
#include "lotest/lotest.hpp"
#include "sample.hpp"

namespace {

using lotest::Hypothesis;
using lotest::Index;
using lotest::MatrixView;

// Groups {1, 2, 3, 6} and {4, 5, 8, 11}, and a singleton. The sums of squares are 32 between and
// 14 + 30 within. With equal groups the null mean is the pooled variance.
void analysis_of_variance_by_hand() {
  const std::vector<double> y{1, 2, 3, 6, 4, 5, 8, 11, 100};
  const std::vector<double> X{1, 1, 1, 1, 0, 0, 0, 0, 0,  //
                              0, 0, 0, 0, 1, 1, 1, 1, 0,  //
                              0, 0, 0, 0, 0, 0, 0, 0, 1};
  const auto result =
      lotest::ftest({y, MatrixView::column_major(X.data(), 9, 3)}, Hypothesis::equal({0, 1, 2}));
  check::that(result.nobs == 8 && result.df_num == 1 && result.df_denom == 6, "counts");
  check::that(result.dropped_rows == std::vector<Index>{8}, "the singleton is dropped");
  check::that(result.dropped_restrictions == 1, "its restriction is dropped");
  check::close(result.statistic, 32 / (44.0 / 6), 1e-13, "statistic");
  check::close(result.null_mean, 44.0 / 6, 1e-13, "null_mean");
}

// With errors of +-sigma_i, the mean over all sign patterns is an exact expectation.
void exactly_unbiased() {
  constexpr unsigned rows = 9;
  constexpr unsigned patterns = 1U << rows;
  const Sample sample(rows, 3);
  lotest::Options options;
  options.demean = lotest::Demean::never;
  double mean = 0;
  double variance = 0;
  double estimate = 0;
  for (unsigned signs = 0; signs < patterns; ++signs) {
    std::vector<double> y(rows);
    for (unsigned i = 0; i < rows; ++i) y[i] = 1 + ((signs >> i & 1U) != 0 ? 1 : -1) * sample.y[i];
    const auto result = lotest::ftest({y, sample.X()}, Hypothesis::zero({1, 2}), options);
    const double centred = result.explained_variance * rows;
    mean += centred / patterns;
    variance += centred * centred / patterns;
    estimate += result.raw_variance / patterns;
  }
  check::that(std::abs(mean) < 1e-12 * std::sqrt(variance), "the centred numerator has mean zero");
  check::close(estimate, variance, 1e-11, "mean of the variance estimate");
}

void forms_of_a_hypothesis() {
  const Sample sample(40, 4);
  const std::vector<double> values{0, 1, 0, 0,  //
                                   0, 0, 1, -1};
  const auto R = MatrixView::row_major(values.data(), 2, 4);
  Hypothesis joint = Hypothesis::zero({1});
  joint.equal_columns = {{2, 3}};
  check_same(lotest::ftest(sample.data(), joint),
             lotest::ftest(sample.data(), Hypothesis::linear(R)));
}

void strided_views() {
  const Sample sample(40, 6);
  std::vector<double> table;  // by column, with rows reversed and y last
  for (Index j = 0; j < 6; ++j) {
    for (Index i = 39; i >= 0; --i) table.push_back(sample.X()(i, j));
  }
  table.insert(table.end(), sample.y.rbegin(), sample.y.rend());
  const lotest::Data data({&table.back(), 40, -1}, {&table[39], 40, 6, -1, 40});
  const auto hypothesis = Hypothesis::zero({2, 4});
  check_same(lotest::ftest(data, hypothesis), lotest::ftest(sample.data(), hypothesis));
}

void model_outlives_its_data() {
  const lotest::Model model(Sample(60, 8).data());
  for (const auto& hypothesis : {Hypothesis::zero({1, 2, 3}), Hypothesis::equal({4, 5, 6, 7})}) {
    check_same(model.ftest(hypothesis), lotest::ftest(Sample(60, 8).data(), hypothesis));
  }
}

void pairs_in_differences() {
  const Sample sample(80, 4);
  std::vector<Index> pair_of(80);
  std::vector<double> differences;  // by row: of y, and of the three slopes
  for (Index i = 0; i < 80; ++i) pair_of[i] = i / 2;
  for (Index i = 0; i < 80; i += 2) {
    differences.push_back(sample.y[i + 1] - sample.y[i]);
    for (Index j = 1; j < 4; ++j) differences.push_back(sample.X()(i + 1, j) - sample.X()(i, j));
  }
  const lotest::FTestResult expected = lotest::ftest(
      {{differences.data(), 40, 4}, {&differences[1], 40, 3, 4, 1}}, Hypothesis::zero({1, 2}));
  lotest::Data data = sample.data();
  data.factors.emplace_back(pair_of, 40);
  lotest::Options options;
  check::that(lotest::ftest(data, Hypothesis::zero({2, 3})).could_difference, "it would help");
  options.difference = true;
  const lotest::FTestResult found = lotest::ftest(data, Hypothesis::zero({2, 3}), options);
  check::close(found.pvalue, expected.pvalue, 1e-9, "pvalue");
  check::that(found.differenced_pairs == 40 && found.nobs == 80, "the counts");
  options.clusters = pair_of;
  check::throws<lotest::InputError>("difference belongs to the leave-out test", [&] {
    lotest::ftest(data, Hypothesis::zero({2, 3}), options);
  });
}

void thread_count() {
  const Sample sample(250, 60);
  const auto hypothesis = Hypothesis::zero({10, 20, 30, 40, 50});
  lotest::Options one;
  lotest::Options three;
  one.threads = 1;
  three.threads = 3;
  check_same(lotest::ftest(sample.data(), hypothesis, three),
             lotest::ftest(sample.data(), hypothesis, one));
}

void progress_hook_cancels() {
  const Sample sample(60, 4);
  lotest::Options options;
  options.progress = [](std::string_view /*stage*/, double /*done*/) { return false; };
  check::throws<lotest::Cancelled>(
      "cancelled", [&] { lotest::ftest(sample.data(), Hypothesis::zero({1, 2}), options); });
}

}  // namespace

int main() {
  return check::run({{"analysis of variance by hand", analysis_of_variance_by_hand},
                     {"exactly unbiased", exactly_unbiased},
                     {"forms of a hypothesis", forms_of_a_hypothesis},
                     {"strided views", strided_views},
                     {"a model outlives its data", model_outlives_its_data},
                     {"pairs in differences", pairs_in_differences},
                     {"thread count", thread_count},
                     {"the progress hook cancels", progress_hook_cancels}});
}
