// Plans come from counts alone, so no data is needed to test them.
#include "plan/plan.hpp"
#include "suite.hpp"

namespace lotest::detail::test_plan {

Options flipping(Method method = Method::automatic) {
  Options options;
  options.critical = Critical::signflip;
  options.method = method;
  return options;
}

/// Workers with five rows each, and this many firms in the model and in the null model.
Shape panel(Index workers, Index firms, Index null_firms) {
  const auto span = [&](Index levels) {
    const bool on_graph =
        graph_factors({5 * workers, levels + 5, {levels}, {}}, Solver::kAutomatic).count > 0;
    return SpanShape{on_graph ? Solver::kGraph : Solver::kDirect, levels + 5, 1};
  };
  Shape shape;
  shape.rows = 5 * workers;
  shape.restrictions = firms - null_firms;
  shape.model = span(firms);
  shape.null = span(null_firms);
  shape.cluster_count = workers;
  shape.feature_count = firms + null_firms + 12;
  shape.common_features = 12;
  shape.common_null_features = 6;
  shape.clusters.assign(workers, {5, 14, 6});
  return shape;
}

void solvers() {
  const auto count = [](Index rows, Index columns, const Indices& levels) {
    return graph_factors({rows, columns, levels, {}}, Solver::kAutomatic).count;
  };
  check::that(count(12'000, 5005, {5000}) == 0, "few rows keep their leverages");
  check::that(count(1'000'000, 1905, {1900}) == 0, "a small inverse is taken");
  check::that(count(1'000'000, 40'500, {40'000, 500}) == 1, "a narrow border keeps the rank");
  check::that(count(100'000, 7000, {4000, 3000}) == 0, "so does a bearable inverse");
  check::that(count(1'000'000, 60'005, {40'000, 20'000}) == 2, "a third large factor joins");
  check::that(graph_factors({1'000'000, 40'000, {40'000}, {}}, Solver::kDirect).count == 0,
              "on request");
  const auto with_slopes = [](Index levels) {
    return graph_factors({1'000'000, 2 * levels + 5, {levels, 5}, {levels}}, Solver::kAutomatic)
        .count;
  };
  check::that(with_slopes(12'000) == 0, "slopes keep their exact rank while any factor would do");
  check::that(with_slopes(13'000) == 2, "and then may join the graph");
  check::that(affordable_operations(10'000'000, 1) > 9e10, "a register's factor is taken");
  check::that(affordable_operations(1'000'000, 1) < 2e12, "a tangled one is not");
  check::that(affordable_operations(1'000'000, 1e8) == 0, "nor any under extreme weights");
}

void variances() {
  Shape shape;
  shape.restrictions = 2001;
  shape.rows = 3000;
  const Plan exact = make_plan(shape, {});
  check::that(exact.route == Route::kExactSum && exact.may_equalise && !exact.needs_eigenvalues,
              "exact, without all the eigenvalues");
  check::that(describe(exact).find("about 148 MB") != std::string::npos, "two n x n arrays");
  shape.rows = 3001;
  check::that(std::isfinite(make_plan(shape, {}).max_sampling_cost), "sampling may give way");
  shape.rows = 12'001;
  check::that(std::isinf(make_plan(shape, {}).max_sampling_cost), "but not with more rows");
  shape.is_one_way = true;
  check::that(make_plan(shape, {}).route == Route::kClosedForm, "one way");
  Options restricted;
  restricted.restricted = true;
  check::that(make_plan(shape, restricted).route == Route::kSampledSum, "unless restricted");
}

void centrings() {
  const auto centring = [](const Shape& shape, Method method = Method::automatic) {
    return make_plan(shape, flipping(method)).centring;
  };
  check::that(centring(panel(20'000, 500, 0)) == Centring::kExact, "entries are at hand");
  check::that(centring(panel(20'000, 500, 0), Method::sampled) == Centring::kProbed, "on request");
  Shape firms = panel(20'000, 4000, 0);
  check::that(centring(firms) == Centring::kSketched, "only B lacks them");
  check::that(may_skip_centring(firms, flipping()), "the shift is worth bounding");
  check::that(!may_skip_centring(firms, flipping(Method::exact)), "but not for an exact test");
  firms.uncentred_shift = 0.019;
  check::that(centring(firms) == Centring::kNone, "the shift is negligible");

  const Shape gender = panel(200'000, 80'000, 40'000);
  const Plan probed = make_plan(gender, flipping());
  check::that(probed.centring == Centring::kProbed && probed.null_probes == 128, "M0 lacks them");
  check::that(!probed.centres_common_features, "years do not matter beside 40,000 restrictions");
  check::that(make_plan(panel(200'000, 40'001, 40'000), flipping()).centres_common_features,
              "beside one they do");
  check::that(make_plan(gender, flipping(Method::exact)).needs_leverages, "on request");
  check::that(make_plan(panel(5000, 6000, 3000), flipping()).needs_leverages,
              "few clusters keep their exact test");
}

void large_clusters() {
  Shape shape = panel(200'000, 80'000, 40'000);
  shape.clusters.back() = {480, 900, 450};
  const Plan plan = make_plan(shape, flipping());
  check::that(plan.tested_probes == 32 && plan.max_probed_size == 16, "one is treated apart");
  const auto covariance = plan_covariance(shape, {});
  check::that(covariance && covariance->null_probes == 64, "for CR2 too");
  std::fill_n(shape.clusters.begin(), 5000, ClusterShape{40, 80, 40});
  check::that(make_plan(shape, flipping()).max_probed_size == 40, "many take more probes");
}

void borders() {
  check::that(borders_controls(64) && !borders_controls(65), "a few controls join the border");
  check::that(!borders_controls(3, 1e6, 1e-3), "unless they are nearly collinear");
  check::that(!borders_controls(3, 1, 1e-5), "or nearly constant within the groups");
  check::that(!borders_controls(3, 1, 1e-4, 1e-4), "or stored too coarsely to tell");
}

void flips() {
  const auto route = [](const Shape& shape) { return make_plan(shape, flipping()).route; };
  Shape shape = panel(40, 10, 0);
  shape.null.dense = 150;
  check::that(route(shape) == Route::kDenseFlips, "few rows, with many controls");
  shape = panel(2000, 10, 0);
  check::that(route(shape) == Route::kFormedFlips, "K is cheap");
  shape.min_eigenvalue = 1e-5;
  check::that(route(shape) == Route::kDenseFlips, "digits would be lost");
  check::that(route(panel(5001, 10, 0)) == Route::kImplicitFlips, "K is too large");
  shape = panel(200'000, 80'000, 40'000);
  shape.clusters.assign(shape.cluster_count = 50, {20'000, 2400, 800});
  check::throws<NotFlippable>("smaller clusters", [&] { return route(shape); });
}

const Suite kSuite("plan", {{"solvers", solvers},
                            {"variances", variances},
                            {"centrings", centrings},
                            {"large clusters", large_clusters},
                            {"borders", borders},
                            {"flips", flips}});

}  // namespace lotest::detail::test_plan
