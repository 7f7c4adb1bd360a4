// The stratified sample of the sampled variance.
#include "suite.hpp"
#include "variance/sampled/strata.hpp"

namespace lotest::detail::test_strata {

void fills_every_stratum() {
  Eigen::ArrayXXi counts = Eigen::ArrayXXi::Zero(64, 2);
  for (Index draw = 0; draw < 128; ++draw)
    ++counts(static_cast<Index>(64 * stratified_point(draw, 7)), draw % 2);
  check::that((counts == 1).all(), "an even and an odd point in each of 64 strata");
}

/// With some strata halved and others not. The integral of x^2 + [x < 0.3] is 1/3 + 0.3.
void has_no_bias() {
  constexpr Index kSeeds = 4000;
  Array errors(kSeeds);
  Array variances(kSeeds);
  for (Index seed = 0; seed < kSeeds; ++seed) {
    std::vector<double> values;
    for (Index draw = 0; draw < 22; ++draw) {
      const double x = stratified_point(draw, seed);
      values.push_back(x * x + (x < 0.3 ? 1 : 0));
    }
    const SampleMean mean = stratified_mean(values, seed);
    errors[seed] = mean.value - (1.0 / 3 + 0.3);
    variances[seed] = square(mean.standard_error);
  }
  const auto is_centred = [](const Array& x) { return square(x.sum()) < 16 * x.square().sum(); };
  check::that(is_centred(errors), "the mean, to four Monte Carlo errors");
  check::that(is_centred(errors.square() - variances), "the variance, likewise");
  check::that(variances.mean() < 0.1 / 22 / 2, "under half the variance of independent draws");
}

void heavy_items_take_whole_strata() {
  Array chances = Array::Constant(1000, 0.6 / 997);
  chances[500] = 0.3;
  chances[7] = 0.09;
  chances[900] = 0.01;
  const auto [heavy, cumulative] = share_strata(chances, 64);
  check::that(heavy == Indices{500, 7, 900}, "the heavy items, largest first");
  check::that(cumulative[1] == 14 && cumulative[2] == 18 && cumulative[3] == 19, "their strata");
  check::that(cumulative[3 + 501] == cumulative[3 + 500], "and no second share");
  check::close(cumulative[4] - cumulative[3], 45.0 / 997, 1e-12, "the share of another item");
  check::close(cumulative.back(), 64, 1e-12, "the whole");
  for (const Index count : {1, 3, 64, 200}) {
    const Shares even = share_strata(Array::Ones(count), 64);
    check::that(even.cumulative.back() - even.cumulative.end()[-2] >= 32.0 / real(count),
                "the last item keeps half its chance");
  }
}

const Suite kSuite("strata", {{"heavy_items_take_whole_strata", heavy_items_take_whole_strata},
                              {"fills_every_stratum", fills_every_stratum},
                              {"has_no_bias", has_no_bias}});

}  // namespace lotest::detail::test_strata
