// The other routes through a Model, each against the dense exact test.
#include <cmath>
#include <future>
#include <vector>

#include "check.hpp"
#include "lotest/lotest.hpp"
#include "sample.hpp"

namespace {

using lotest::Hypothesis;
using lotest::Index;
using lotest::MatrixView;

/// Workers seen two, three or four times, at changing firms; as factors and as dummies.
struct Panel {
  static constexpr Index kRows = 162;
  static constexpr Index kWorkers = 54;
  static constexpr Index kFirms = 7;
  Sample sample{kRows, 3};
  std::vector<Index> worker, firm;
  std::vector<double> columns;

  Panel() {
    for (Index w = 0; w < kWorkers; ++w) worker.insert(worker.end(), 2 + w % 3, w);
    for (Index i = 0; i < kRows; ++i) {
      firm.push_back(static_cast<Index>(kFirms * sample.X()(i, 1)));
      columns.push_back(sample.X()(i, 2));
      for (Index w = 0; w < kWorkers; ++w) columns.push_back(worker[i] == w ? 1 : 0);
      for (Index f = 0; f < kFirms; ++f) columns.push_back(firm[i] == f ? 1 : 0);
    }
  }
  lotest::Data dense() const {
    return {sample.y, MatrixView::row_major(columns.data(), kRows, 1 + kWorkers + kFirms)};
  }
  lotest::Data absorbed() const {
    lotest::Data data(sample.y, {&sample.regressors[2], kRows, 1, 3, 1});
    data.factors = {{worker, kWorkers}, {firm, kFirms}};
    return data;
  }
  Hypothesis equal(std::size_t factor) const {
    return Hypothesis::equal(absorbed().factor_columns(factor));
  }
};

void absorbed_factors() {
  const Panel panel;
  lotest::Options options;
  for (const bool restricted : {false, true}) {
    options.restricted = restricted;
    for (const Hypothesis& hypothesis : {panel.equal(0), panel.equal(1), Hypothesis::zero({0})}) {
      check_same(lotest::ftest(panel.absorbed(), hypothesis, options),
                 lotest::ftest(panel.dense(), hypothesis, options));
    }
  }
}

void coefficients_and_effects() {
  const Panel panel;
  const lotest::Model model(panel.absorbed());
  const std::vector<double> fitted = lotest::Model(panel.dense()).fitted();
  const std::vector<double> dense = lotest::Model(panel.dense()).coefficients();
  const std::vector<lotest::Effects> effects = model.effects();
  const double slope = model.coefficients()[0];
  check::close(slope, dense[0], 1e-10, "the slope");
  double firm_sum = 0;
  for (Index i = 0; i < Panel::kRows; ++i) {
    const double firm = effects[1].values[panel.firm[i]];
    const double sum = slope * panel.sample.X()(i, 2) + effects[0].values[panel.worker[i]] + firm;
    check::that(std::abs(sum - fitted[i]) < 1e-12, "the effects add up to the fit");
    firm_sum += firm;
  }
  check::that(std::abs(firm_sum) < 1e-12 && effects[0].nobs[2] == 4, "firms average zero");
}

void a_smaller_model() {
  const Panel panel;
  lotest::Data smaller = panel.absorbed();
  smaller.factors.pop_back();
  check_same(lotest::ftest(panel.absorbed(), Hypothesis::model(smaller)),
             lotest::ftest(panel.absorbed(), panel.equal(1)));
  lotest::Options options;
  options.clusters = panel.worker;
  const auto exact = lotest::ftest(panel.absorbed(), Hypothesis::model(smaller), options);
  options.method = lotest::Method::sampled;
  const auto probed = lotest::ftest(panel.absorbed(), Hypothesis::model(smaller), options);
  check::that(probed.centring == "probed" && std::abs(probed.pvalue - exact.pvalue) < 0.03,
              "probes give the exact centring's p-value");
  const lotest::Data larger = panel.absorbed();
  check::throws<lotest::InputError>("not nested",
                                    [&] { lotest::ftest(smaller, Hypothesis::model(larger)); });
}

void rows_of_leverage_one() {
  const Panel panel;
  lotest::Data data = panel.absorbed();
  lotest::Options options;
  options.drop = lotest::Drop::singletons;
  std::vector<double> first(Panel::kRows);
  first[5] = 1;
  data.X = MatrixView::column_major(first.data(), Panel::kRows, 1);
  const lotest::Model event(data, options);
  check::that(lotest::Model(data).dropped_rows() == std::vector<Index>{5}, "by default it goes");
  check::that(event.dropped_rows().empty() && event.coefficients()[0] != 0, "on request it stays");
  const Hypothesis firms = Hypothesis::equal(data.factor_columns(1));
  check::that(event.ftest(firms).dropped_rows == std::vector<Index>{5}, "but not in the test");
  check_same(event.ftest(firms), lotest::ftest(data, firms));
}

void slopes_by_level() {
  const Panel panel;
  const lotest::VectorView x(&panel.sample.regressors[2], Panel::kRows, 3);
  std::vector<double> columns(Panel::kRows * Panel::kFirms);
  for (Index i = 0; i < Panel::kRows; ++i) columns[panel.firm[i] * Panel::kRows + i] = x[i];
  lotest::Data dense(panel.sample.y,
                     MatrixView::column_major(columns.data(), Panel::kRows, Panel::kFirms));
  lotest::Data coded(panel.sample.y, {});
  coded.slopes = {{{panel.firm, Panel::kFirms}, x}};
  dense.factors = coded.factors = {{panel.worker, Panel::kWorkers}};
  check::that(coded.first_column(0) == Panel::kFirms, "slopes come before the factors");
  const Hypothesis same = Hypothesis::equal({0, 1, 2, 3, 4, 5, 6});
  check_same(lotest::ftest(coded, same), lotest::ftest(dense, same));
  coded.slopes[0].variable.size = 5;
  check::throws<lotest::InputError>("slopes[0].variable has 5 rows",
                                    [&] { lotest::ftest(coded, same); });
}

void one_way_layout() {
  const Panel panel;
  lotest::Data data(panel.sample.y, {});
  data.factors = {{panel.worker, Panel::kWorkers}};
  lotest::Data dense = panel.dense();
  dense.X = {&panel.columns[1], Panel::kRows, Panel::kWorkers, dense.X.row_stride, 1};
  const lotest::Model model(data);
  for (const auto& hypothesis :
       {Hypothesis::equal(data.factor_columns(0)), Hypothesis::equal({1, 2, 5})}) {
    check_same(model.ftest(hypothesis), lotest::ftest(dense, hypothesis));
  }
}

void sampled_variance() {
  const Panel panel;
  lotest::Options options;
  options.method = lotest::Method::sampled;
  options.rtol = 0.1;
  const auto sampled = lotest::ftest(panel.absorbed(), panel.equal(0), options);
  const auto exact = lotest::ftest(panel.dense(), panel.equal(0));
  check::that(std::abs(sampled.raw_variance - exact.raw_variance) < 4 * sampled.variance_stderr,
              "the sampled variance is within four standard errors");
}

void wald_tests_and_contrasts() {
  const Panel panel;
  const lotest::Model model(panel.absorbed());
  const lotest::Model dense(panel.dense());
  for (const auto kind : {lotest::Wald::F, lotest::Wald::W1, lotest::Wald::WL}) {
    check::close(model.wald(panel.equal(0), kind).statistic.value_or(0),
                 dense.wald(panel.equal(0), kind).statistic.value_or(1), 1e-8, "statistic");
  }
  check::that(model.wald(panel.equal(1), lotest::Wald::WK).covariance == "singular",
              "M o M is singular with workers seen twice");

  // The control's coefficient is identified, and a worker's effect alone is not.
  const Index cols = panel.dense().X.cols;
  std::vector<double> R(2 * cols);
  R[0] = R[cols + 1] = 1;
  const lotest::Contrasts found = model.contrasts(MatrixView::row_major(R.data(), 2, cols));
  check::that(found.identified == std::vector<bool>{true, false}, "identification");
  check::close(found.estimates[0] * found.estimates[0] / found.covariance[0],
               model.wald(Hypothesis::zero({0}), lotest::Wald::WL).statistic.value_or(0), 1e-10,
               "squared t statistic");
}

void fits_and_new_outcomes() {
  const Panel panel;
  const lotest::Model model(panel.absorbed());
  const lotest::FTestResult result = model.ftest(panel.equal(1));
  check::that(model.nobs() == result.nobs && model.df_resid() == result.df_denom &&
                  model.dropped_rows().empty(),
              "the counts are the test's");
  const std::vector<double> residuals = model.residuals();
  const std::vector<double> null_fit = model.null_fit(panel.equal(1));
  double full = 0;
  double restricted = 0;
  for (Index i = 0; i < Panel::kRows; ++i) {
    full += std::pow(residuals[i], 2);
    restricted += std::pow(panel.sample.y[i] - null_fit[i], 2);
  }
  const double ratio = static_cast<double>(result.df_denom) / static_cast<double>(result.df_num);
  check::close((restricted / full - 1) * ratio, result.statistic, 1e-10, "F from the two fits");

  const Sample other(Panel::kRows, 3, 2);
  lotest::Data data = panel.absorbed();
  data.y = other.y;
  check_same(model.with_outcome(other.y).ftest(panel.equal(1)),
             lotest::ftest(data, panel.equal(1)));
}

void several_threads_share_a_model() {
  const Panel panel;
  const lotest::Model model(panel.absorbed());
  const auto test = [&] { return model.ftest(panel.equal(1)); };
  auto other = std::async(std::launch::async, test);
  const lotest::FTestResult own = test();
  check_same(other.get(), own);
}

/// Dummies are dense columns, and factors are groups and a Gram matrix.
void sign_flips() {
  const Panel panel;
  const Hypothesis firms = Hypothesis::equal(panel.absorbed().factor_columns(1));
  std::vector<Index> job(Panel::kRows);
  for (Index i = 0; i < Panel::kRows; ++i) job[i] = 1000 * panel.worker[i] + panel.firm[i];
  job[5] = -1;
  lotest::Options options;
  for (const lotest::Clusters& clusters : {lotest::Clusters(panel.worker), lotest::Clusters(job)}) {
    options.clusters = clusters;
    const lotest::FTestResult result = lotest::ftest(panel.absorbed(), firms, options);
    check_same(result, lotest::ftest(panel.dense(), firms, options));
    check::that(result.critical == "signflip" && result.flip_statistics.size() == 999, "999 flips");
    check::that(result.nobs == Panel::kRows - (clusters.labels[5] < 0 ? 1 : 0), "rows in use");
  }
  const lotest::Model model(panel.absorbed());
  check::throws<lotest::InputError>("cannot allow for clusters",
                                    [&] { model.wald(firms, lotest::Wald::F, options); });
  options.restricted = true;
  check::throws<lotest::InputError>("restricted belongs to", [&] { model.ftest(firms, options); });
  options.restricted = false;
  options.clusters.size = 3;
  check::throws<lotest::InputError>("3 labels", [&] { model.ftest(firms, options); });
}

void decomposition_by_groups_and_in_full() {
  const Panel panel;
  lotest::Options options;
  options.clusters = panel.worker;
  const lotest::Model model(panel.absorbed());
  lotest::Components request{{0, 1}};
  const auto plain = model.decompose(request, options);
  check::that(plain.leave_out == "cluster" && plain.components[1].name.text == "var(factor 1)",
              "the rows' names");

  const std::vector<Index> labels(Panel::kRows, 7);
  request.by = labels;
  request.is_full = true;
  const auto full = model.decompose(request, options);
  check::that(full.components[1].name.text == "var(factor 1) | group 7", "a group's name");
  check::close(full.components[1].estimate, plain.components[1].estimate, 1e-10, "one group");
  double sum = 0;
  for (const lotest::Component& part : full.components)
    sum += std::isnan(part.share) ? 0 : part.estimate;
  check::close(sum, full.outcome_variance, 1e-10, "the parts add up");

  request = {{1}};
  request.over = lotest::Over::levels;
  options.method = lotest::Method::sampled;
  const lotest::Component sampled = model.decompose(request, options).components[0];
  options.method = lotest::Method::exact;
  const double exact = model.decompose(request, options).components[0].estimate;
  check::that(std::abs(sampled.estimate - exact) < 4 * sampled.probing_error, "probes");
}

void decomposition_of_slopes_and_across_groups() {
  const Panel panel;
  std::vector<Index> cells(Panel::kRows);
  std::vector<double> late(Panel::kRows), y(Panel::kRows);
  for (Index i = 0; i < Panel::kRows; ++i) {
    late[i] = static_cast<double>(i % 2);
    cells[i] = 2 * panel.firm[i] + i % 2;
    y[i] = panel.sample.y[i] + late[i] * static_cast<double>(panel.firm[i]);
  }
  lotest::Data crossed(y, {}), sloped(y, {});
  crossed.factors = {{cells, 2 * Panel::kFirms}};
  sloped.factors = {{panel.firm, Panel::kFirms}};
  sloped.slopes = {{{panel.firm, Panel::kFirms}, late}};
  lotest::Components across{{0}}, slopes;
  across.crossing = {0, {}, {}, true};
  for (Index cell = 0; cell < 2 * Panel::kFirms; ++cell) {
    across.crossing.units.push_back(cell / 2);
    across.crossing.groups.push_back(cell % 2);
  }
  slopes.slopes = 0;
  const lotest::Component gap = lotest::Model(crossed).decompose(across).components[4];
  check::that(gap.name.text == "var(group 1 - group 0)", "the difference's name");
  check::close(lotest::Model(sloped).decompose(slopes).components[0].plug_in, gap.plug_in, 1e-9,
               "slopes are differences");
}

/// With one factor and no controls, both have a closed form.
void decomposition_and_clustered_errors() {
  const Panel panel;
  const std::vector<double>& y = panel.sample.y;
  const auto n = static_cast<double>(Panel::kRows);
  std::vector<double> sizes(Panel::kWorkers), means(Panel::kWorkers);
  for (const Index w : panel.worker) ++sizes[w];
  double mean = 0;
  for (Index i = 0; i < Panel::kRows; ++i) {
    means[panel.worker[i]] += y[i] / sizes[panel.worker[i]];
    mean += y[i] / n;
  }
  double variance = 0;
  double jackknife = 0;
  for (Index i = 0; i < Panel::kRows; ++i) {
    const double size = sizes[panel.worker[i]];
    const double own = means[panel.worker[i]];
    variance += (std::pow(own - mean, 2) -
                 (1 / size - 1 / n) * std::pow(y[i] - own, 2) * size / (size - 1)) /
                n;
    jackknife += size * std::pow((own - mean) / (n - size), 2) * (1 - 1.0 / Panel::kWorkers);
  }
  lotest::Data data = panel.absorbed();
  check::that(lotest::Model(data).decompose({{1, 0}}).levels[0] == Panel::kFirms, "firms first");
  data = {y, {}};
  data.factors = {{panel.worker, Panel::kWorkers}};
  check::close(lotest::Model(data).decompose({{0}}).components[0].estimate, variance, 1e-10,
               "variance");

  const double one = 1;
  lotest::Options options;
  options.clusters = panel.worker;
  const lotest::Model constant({y, {&one, Panel::kRows, 1, 0, 0}});
  const auto found = constant.contrasts({&one, 1, 1, 0, 0}, options, lotest::Covariance::CR3);
  check::close(found.covariance[0], jackknife, 1e-10, "CR3");
}

void temporaries_are_kept() {
  const Panel panel;
  const auto copy = [](const auto& values) { return values; };
  const std::vector<double> weights(Panel::kRows, 2);
  const lotest::Data given = panel.absorbed();
  lotest::Data data(copy(panel.sample.y), given.X);
  lotest::Data weighted(panel.sample.y, given.X, copy(weights));
  data.factors.emplace_back(copy(panel.worker), Panel::kWorkers);
  data.factors.emplace_back(copy(panel.firm), Panel::kFirms);
  weighted.factors = data.factors;
  const std::vector<std::vector<double>> in_freed_memory(8, std::vector<double>(Panel::kRows, -1));
  for (const lotest::Data& own : {data, weighted}) {
    check::close(lotest::ftest(own, panel.equal(1)).statistic,
                 lotest::ftest(given, panel.equal(1)).statistic, 1e-10, "statistic");
  }
}

void clusters_given_only_to_the_model_warn() {
  const Panel panel;
  lotest::Options options;
  options.clusters = panel.worker;
  const lotest::Model model(panel.absorbed(), options);
  const auto warns = [](const std::vector<std::string>& all) {
    return !all.empty() && all.back().find("does not keep the clusters") != std::string::npos;
  };
  check::that(warns(model.ftest(panel.equal(1)).warnings), "a warning without the options");
  check::that(!warns(model.ftest(panel.equal(1), options).warnings), "none with them");
  std::vector<double> first(panel.absorbed().first_column(2));
  first[0] = 1;
  const auto R = MatrixView::row_major(first.data(), 1, static_cast<Index>(first.size()));
  check::that(warns(model.contrasts(R).notes), "a note on the covariance");
  check::that(warns(model.wald(panel.equal(1), lotest::Wald::F).warnings), "one on a Wald test");
  check::that(!warns(model.wald(panel.equal(1), lotest::Wald::CR1, options).warnings), "not CR1");
  check::that(warns(model.decompose({{1}}).warnings), "one on a factor's variance");
  check::that(!warns(model.decompose({{1}}, options).warnings), "not with the options");
  check::that(warns(model.decompose({{0, 1}}).warnings), "one on two factors");

  const lotest::Model plain(panel.absorbed());
  const lotest::VectorView y = panel.absorbed().y;
  for (const auto& other : {model.with_outcome(y), plain.with_outcome(y, options)})
    check::that(warns(other.ftest(panel.equal(1)).warnings), "one with another outcome");
  check::that(!warns(plain.with_outcome(y).ftest(panel.equal(1)).warnings), "none unasked");
}

}  // namespace

int main() {
  return check::run(
      {{"absorbed factors", absorbed_factors},
       {"coefficients and effects", coefficients_and_effects},
       {"a smaller model", a_smaller_model},
       {"rows of leverage one", rows_of_leverage_one},
       {"slopes by level", slopes_by_level},
       {"one-way layout", one_way_layout},
       {"sign flips", sign_flips},
       {"sampled variance", sampled_variance},
       {"Wald tests and contrasts", wald_tests_and_contrasts},
       {"decomposition and clustered errors", decomposition_and_clustered_errors},
       {"decomposition by groups and in full", decomposition_by_groups_and_in_full},
       {"decomposition of slopes and across groups", decomposition_of_slopes_and_across_groups},
       {"temporaries are kept", temporaries_are_kept},
       {"clusters given only to the model warn", clusters_given_only_to_the_model_warn},
       {"fits and new outcomes", fits_and_new_outcomes},
       {"several threads share a model", several_threads_share_a_model}});
}
