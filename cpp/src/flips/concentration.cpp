#include "flips/concentration.hpp"

#include "blocks/diagonal_blocks.hpp"
#include "flips/factored_form.hpp"
#include "sample/heaviest.hpp"

namespace lotest::detail {
namespace {

struct Concentration {
  double effective_clusters = 0;
  Array shares;  // k / sum k
};

Concentration exact_concentration(const Matrix& form) {
  Array shares = form.colwise().squaredNorm();
  shares /= shares.sum();
  return {1 / shares.square().sum(), std::move(shares)};
}

// Over random signs s, s_g (Ks)_g has the variance k_g, whatever the diagonal of K. Two halves of
// the probes give independent estimates, whose product is unbiased for k_g^2.
Concentration probed_concentration(const FactoredForm& form, std::uint64_t seed) {
  constexpr Index kHalf = simd::kBundleWidth / 2;
  const Index count = form.signs().clusters();
  const Probes probes{512, seed, 5};
  const auto halves_of = [&](Index batch) {
    const auto bits = probes.batch(batch, count);
    Eigen::Array2Xd halves(2, count);
    form.for_each_product(bits, [&](Range some, const Bundle& images) {
      for (Index g = some.begin; g < some.end; ++g) {
        const BundleColumn own = images.col(g - some.begin).cwiseProduct(signs_of(bits[g]));
        for (const Index half : {0, 1}) {
          const auto values = own.segment<kHalf>(half * kHalf).array();
          halves(half, g) = (values - values.mean()).square().sum();
        }
      }
    });
    return halves;
  };
  Stage stage("counting effective clusters", 1);
  Eigen::Array2Xd sums = halves_of(0);
  const auto effective = [&] { return sums.rowwise().sum().prod() / sums.colwise().prod().sum(); };
  // One batch is rough, but tells a count that is far too high for a warning.
  if (!(effective() > 300)) {
    std::vector<Eigen::Array2Xd> wave(kWave);
    in_waves(
        probes.batches() - 1, kWave,
        [&](Index batch, Index slot) { wave[slot] = halves_of(batch + 1); },
        [&](Index slots) {
          for (Index slot = 0; slot < slots; ++slot) sums += wave[slot];
          stage.advance(real(slots) / real(probes.batches()));
        });
  }
  return {std::min(effective(), real(count)), sums.colwise().sum() / sums.sum()};
}

}  // namespace

void count_effective_clusters(FlipProblem& problem, const Partition& clusters,
                              const ShortIndices& rows, const Options& options) {
  const Matrix* matrix = problem.form->matrix();
  const Concentration found = matrix != nullptr
                                  ? exact_concentration(*matrix)
                                  : probed_concentration(*problem.implicit_form, options.seed);
  problem.effective_clusters = found.effective_clusters;
  if (found.effective_clusters > 0)
    problem.heaviest = name_heaviest(found.shares, clusters, rows, options.clusters);
}

}  // namespace lotest::detail
