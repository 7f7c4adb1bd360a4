#include "flips/concentration.hpp"

#include "projection/clustered/diagonal_blocks.hpp"

namespace lotest::detail {
namespace {

Concentration exact_concentration(const Matrix& form) {
  Array shares = form.colwise().squaredNorm();
  shares /= shares.sum();
  return {1 / shares.square().sum(), std::move(shares)};
}

// Over random signs s, s_g (Ks)_g has the variance k_g, whatever the diagonal of K. Two halves of
// the probes give independent estimates, whose product is unbiased for k_g^2.
Concentration probed_concentration(const FlipJob& form, std::uint64_t seed) {
  constexpr Index kHalf = simd::kPanelWidth / 2;
  const Index count = form.signs().clusters();
  const Probes probes{512, seed, 5};
  const auto halves_of = [&](Index batch) {
    const auto bits = probes.batch(batch, count);
    const Matrix images = form.times(Chunk{{}, {0, count}}.signs(bits));
    Eigen::Array2Xd halves(2, count);
    for (Index g = 0; g < count; ++g) {
      const Across own = images.col(g).cwiseProduct(signs_of(bits[g]));
      for (const Index half : {0, 1}) {
        const auto some = own.segment<kHalf>(half * kHalf).array();
        halves(half, g) = (some - some.mean()).square().sum();
      }
    }
    return halves;
  };
  Stage stage("counting effective clusters", 1);
  Eigen::Array2Xd sums = halves_of(0);
  const auto effective = [&] { return sums.rowwise().sum().prod() / sums.colwise().prod().sum(); };
  // One batch is rough, but tells a count that is far too high for a warning.
  if (!(effective() > 300)) {
    std::vector<Eigen::Array2Xd> wave(kWave);
    in_waves(
        probes.batches() - 1, [&](Index batch, Index slot) { wave[slot] = halves_of(batch + 1); },
        [&](Index slots) {
          for (Index slot = 0; slot < slots; ++slot) sums += wave[slot];
          stage.advance(real(slots) / real(probes.batches()));
        });
  }
  return {std::min(effective(), real(count)), sums.colwise().sum() / sums.sum()};
}

}  // namespace

Concentration concentration_of(const FlipJob& form, std::uint64_t seed) {
  return form.matrix() == nullptr ? probed_concentration(form, seed)
                                  : exact_concentration(*form.matrix());
}

}  // namespace lotest::detail
