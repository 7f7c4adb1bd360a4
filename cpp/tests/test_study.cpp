// A worker-firm study: what results print, their caveats, and single effects.
#include <limits>
#include <locale>

#include "sample.hpp"

namespace {

using lotest::Data;
using lotest::Factor;
using lotest::Hypothesis;
using lotest::Index;
using lotest::MatrixView;
using lotest::Model;
using lotest::Options;

/// 300 workers in four years, at 20 firms whose effects rise with their number.
struct Study {
  Sample sample{1200, 2};
  std::vector<Index> worker, firm;
  std::vector<double> size;
  Data data{sample.y, {&sample.regressors[1], 1200, 1, 2, 1}};
  Options options;

  explicit Study(double effects = 0.02) {
    std::mt19937 engine(2);
    for (Index row = 0; row < 1200; ++row) {
      worker.push_back(row / 4);
      firm.push_back(static_cast<Index>(engine() % 20));
      size.push_back(static_cast<double>(firm.back()));
      sample.y[row] += effects * (size.back() + static_cast<double>(worker.back() % 30));
    }
    data.factors = {Factor::from_ids(worker), Factor::from_ids(firm)};
    options.clusters = data.factors[0];
  }
};

template <class Result>
void check_prints(const Result& result, std::initializer_list<const char*> phrases) {
  std::ostringstream out;
  out << result;
  std::string text = out.str();
  std::replace(text.begin(), text.end(), '\n', ' ');
  for (const char* own : phrases)
    check::that(text.find(own) != std::string::npos, out.str() + " says " + own);
  check::that(text.find("=\"") == std::string::npos && text.find("=True") == std::string::npos,
              out.str() + " is C++");
}

void check_warns(const std::vector<std::string>& warnings, const std::string& words) {
  const auto says = [&](const std::string& own) { return own.find(words) != std::string::npos; };
  check::that(std::any_of(warnings.begin(), warnings.end(), says), "a warning says " + words);
}

struct Commas : std::numpunct<char> {
  char do_decimal_point() const override { return ','; }
};

void results_print() {
  const Study study;
  const Model model(study.data);
  const std::locale before = std::locale::global(std::locale(std::locale::classic(), new Commas));
  check_prints(model.ftest(Hypothesis::no_effect(study.data, 1), study.options),
               {"Sign-flip F test, robust to clustered errors", "no effect of factor 1", "1,200",
                "999 (random)", "p-value              0.0010", "is rejected at the 5% level",
                "at its floor"});
  std::locale::global(before);
  check_prints(model.ftest(Hypothesis::zero({0})),
               {"Leave-out F test", "coefficient 0 is zero", "F-bar"});
  check_prints(model.wald(Hypothesis::zero({0}), lotest::Wald::CR2, study.options),
               {"Bell and McCaffrey", "Denominator df"});
  check_prints(model.decompose({{0, 1}}, study.options),
               {"Levels of factor 1  20", "corr(factor 0, factor 1)", "Warning: var(factor 0)"});
  check_prints(model.decompose({{1}}), {"Give Options::clusters if"});
  auto table = model.estimates({0, 1}, study.options);
  table.names[0] = "experience";
  check_prints(table, {"clustered (CR2)", "experience", "conf_high", "not identified",
                       "Warning: column 1: no estimate"});
}

void estimates_need_no_wide_matrix() {
  const Study study;
  const Model model(study.data);
  std::vector<double> R(321);
  R[0] = 1;
  const auto wide = model.contrasts(MatrixView::row_major(R.data(), 1, 321), study.options);
  const MatrixView narrow = MatrixView::row_major(R.data(), 1, 1);
  for (const auto& own :
       {model.estimates({0}, study.options), model.contrasts(narrow, study.options)}) {
    check::close(own.standard_errors[0], std::sqrt(wide.covariance[0]), 1e-12, "the error");
    check::close(own.conf_high[0] - own.estimates[0], 1.97 * own.standard_errors[0], 0.005,
                 "the interval");
    check::close(
        own.pvalues[0],
        model.wald(Hypothesis::zero({0}), lotest::Wald::cr2, study.options).pvalue.value_or(0),
        1e-6, "p");
  }
  check_same(lotest::ftest(study.data, Hypothesis::linear(narrow)),
             model.ftest(Hypothesis::zero({0})));
  check::throws<lotest::InputError>("out of range", [&] { model.estimates({321}); });
  check::throws<lotest::InputError>("no factor 7", [&] { study.data.factor_columns(7); });
  check::throws<lotest::InputError>("no factor 2", [&] { Hypothesis::no_effect(study.data, 2); });
}

void no_effect_with_or_without_a_reference() {
  const Study study;
  Data whole(study.sample.y), reduced(study.sample.y);
  std::vector<Index> shifted = study.firm;
  for (Index& code : shifted) --code;
  whole.factors = study.data.factors;
  reduced.factors = {whole.factors[0], {shifted, 19}};
  const auto expected = lotest::ftest(whole, Hypothesis::no_effect(whole, 1));
  check::that(expected.df_num == 19, "19 restrictions");
  check_same(lotest::ftest(reduced, Hypothesis::no_effect(reduced, 1)), expected);
  check_prints(lotest::ftest(reduced, Hypothesis::no_effect(reduced, 1)),
               {"no effect of factor 1"});
  check_prints(lotest::ftest(reduced, Hypothesis::equal(reduced.factor_columns(1))),
               {"19 coefficients are equal"});
}

void caveats() {
  Study study;
  const Model model(study.data);
  const Hypothesis hypothesis = Hypothesis::no_effect(study.data, 1);
  Options options;
  const std::vector<Index> none;
  options.clusters = none;
  check_warns(model.ftest(hypothesis, options).warnings, "list of clusters is empty");
  check_warns(model.estimates({0}, options).warnings, "list of clusters is empty");
  check_warns(model.decompose({{1}}, options).warnings, "list of clusters is empty");
  std::fill_n(study.worker.begin(), 8, -5);
  options.clusters = study.worker;
  check_prints(model.ftest(hypothesis, options), {"Dropped 8 rows with a negative cluster label"});
  check_warns(model.wald(Hypothesis::zero({0}), lotest::Wald::cr1, options).warnings,
              "drops 8 rows");
  check_warns(model.decompose({{1}}, options).warnings, "drops 8 rows");
  options.flips = 5;
  check_warns(model.ftest(hypothesis, options).warnings, "Options::flips = ");
  options.second_clusters = study.firm;
  check::throws<lotest::InputError>("Wald::cr1", [&] { model.ftest(hypothesis, options); });

  std::vector<Index> triples(1200);
  for (Index row = 0; row < 1200; ++row) triples[row] = row / 3;
  Data small(study.sample.y);
  small.factors = {Factor::from_ids(triples)};
  check_warns(lotest::ftest(small, Hypothesis::no_effect(small, 0)).warnings,
              "100% of the rows cause a leave-three-out failure");

  Study flat(0);
  const std::vector<double> residuals = Model(flat.data).residuals();
  std::copy(residuals.begin(), residuals.end(), flat.sample.y.begin());
  const auto parts = Model(flat.data).decompose({{0, 1}});
  check::that(std::isnan(parts.components[3].estimate), "no correlation");
  check_warns(parts.warnings, "there is no corr(factor 0, factor 1)");
}

void single_effects() {
  Study study;
  const Model model(study.data);
  const lotest::Effects found = model.effects_with_errors({1}, study.options);
  check::that(found.values == model.effects()[1].values && found.standard_errors.size() == 20,
              "the same effects");
  // A row's error has a standard deviation of 0.3, and each firm has 45 rows' worth of them.
  for (const double error : found.standard_errors)
    check::close(error, 0.3 / std::sqrt(45.0), 0.25, "an error");

  study.size[5] = std::numeric_limits<double>::quiet_NaN();
  const auto slope = model.project({1}, MatrixView::column_major(study.size.data(), 1200, 1),
                                   study.options, lotest::Over::levels);
  double sum = 0;
  for (Index level = 0; level < 20; ++level)
    sum += (static_cast<double>(level) - 9.5) * found.values[level];
  check::close(slope.estimates[0], sum / 665, 1e-9, "the slope over levels");
  check::that(slope.conf_low[0] < 0.02 && 0.02 < slope.conf_high[0], "the interval covers");
  check::that(slope.dropped_rows == std::vector<Index>{5} && slope.nobs == 1199,
              "the row is reported");
  check_prints(slope, {"Dropped 1 row", "column 0"});
  check::throws<lotest::InputError>("column 0 of Z is constant", [&] {
    model.project({1}, {study.sample.regressors.data(), 1200, 1, 2, 1});
  });
  check::throws<lotest::InputError>("rows",
                                    [&] { model.project({1}, {study.size.data(), 5, 1, 1, 1}); });
  check::throws<lotest::InputError>("factors", [&] { model.effects_with_errors({2}); });
}

void version() {
  check::that(lotest::build_info().version == std::to_string(LOTEST_VERSION_MAJOR) + "." +
                                                  std::to_string(LOTEST_VERSION_MINOR) + "." +
                                                  std::to_string(LOTEST_VERSION_PATCH),
              "the headers and the library agree");
}

}  // namespace

int main() {
  return check::run(
      {{"results print", results_print},
       {"estimates need no wide matrix", estimates_need_no_wide_matrix},
       {"no effect, with or without a reference", no_effect_with_or_without_a_reference},
       {"caveats", caveats},
       {"single effects", single_effects},
       {"version", version}});
}
