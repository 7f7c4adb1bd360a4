#include "flips/probed_centring.hpp"

#include "runtime/memory.hpp"

// docs/sign-flips.md has the method.
namespace lotest::detail {
namespace {

constexpr Index kFirstSteps = 4;
constexpr Index kRounds[] = {3, 3, 4, 4, 6, 8, 12, 16, 24};  // of steps, which are averaged
constexpr double kTarget = 0.07;                             // in standard deviations of the flips
// With exact blocks the step's spectrum lies in [0, 1], so any length below two converges.
constexpr double kStepLength = 1.25;
constexpr double kOvershoot = 2;

class Iteration {
 public:
  Iteration(FactoredForm& form, const Probes& probes, Index restrictions)
      : form_(form),
        clusters_(form.clusters),
        layout_(form.clusters.layout),
        probes_(probes),
        // The cross term has mean zero, and cancels noise only where B fills much of a block.
        cross_share_(std::min(1.0, 3 * real(restrictions) / real(layout_.dimension()))) {
    form_.centring.setZero(layout_.entry_count());
    const Array& l = clusters_.eigenvalues;
    gains_ = layout_.tabulate(
        [&](Index i, Index j) { return l[i] * l[j] > 0 ? 2 * kStepLength / (l[i] + l[j]) : 0; });
  }

  /// With b = Bz, w = M0 z and y = M0 L w, blocks(C) is the mean of b b' - y w'. The cross term
  /// is b (w - b)'.
  void step() {
    Vector residual = Vector::Zero(layout_.entry_count());
    const double weight = 1 / real(probes_.batches() * simd::kBundleWidth);
    std::vector<Batch> batches(kWave);
    const auto prepare = [&](Index index, Index slot) { batches[slot] = solve(used_ + index); };
    in_waves(probes_.batches(), kWave, prepare, [&](Index slots) {
      layout_.for_each_chunk([&](const Chunk& chunk) {
        for (Index slot = 0; slot < slots; ++slot) {
          const Batch& batch = batches[slot];
          const Bundle w = null_residuals(chunk, batch);
          Bundle y = layout_.times(chunk, form_.centring, w);
          clusters_.add_images(chunk, batch.second_fit, -1, y);
          Bundle b = chunk.zeros();
          clusters_.add_images(chunk, batch.tested_fit, 1, b);
          layout_.add_outer(chunk, cross_share_ * b - y, w, weight, residual);
          layout_.add_outer(chunk, b, b, (1 - cross_share_) * weight, residual);
          for (Index g = chunk.clusters.begin; g < chunk.clusters.end; ++g) {
            if (layout_.coordinates(g).size() > probes_.max_size)
              steady_large_block(
                  g,
                  w.middleCols(layout_.coordinates(g).begin - chunk.coordinates.begin,
                               layout_.coordinates(g).size()),
                  weight, residual);
          }
        }
      });
    });
    used_ += probes_.batches();
    // The entries of B are at most one, so a larger one has overshot: the probes put its l too low.
    gains_ = (residual.array().abs() > kOvershoot).select(gains_ / 2, gains_);
    form_.centring += gains_.cwiseProduct(residual);
  }

  /// A change D in L moves the statistic by -e'De, and a flip by -(M0 u)' D (M0 u). From a few
  /// flips this sets the blocks W for which the difference is <D, W>, and returns their deviation.
  double run_pilot(Vector& sensitivity) {
    constexpr Index kBatches = 2;
    const auto e = clusters_.vectors.col(0);
    std::vector<Vector> parts(kBatches, Vector::Zero(layout_.entry_count()));
    Matrix values(Signs::kBatch, kBatches);
    parallel_for(kBatches, [&](Index index) {
      values.col(index) = form_.values(probes_.batch(used_ + index, layout_.count()),
                                       [&](const Chunk& chunk, const Bundle& w) {
                                         layout_.add_outer(chunk, w, w, 1, parts[index]);
                                       });
    });
    used_ += kBatches;
    sensitivity = layout_.tabulate([&](Index i, Index j) { return -e[i] * e[j]; });
    for (const Vector& part : parts) sensitivity += part / real(values.size());
    return std::sqrt((values.array() - values.mean()).square().mean());
  }

 private:
  struct Batch {
    std::vector<std::uint16_t> signs;
    Matrix null_fit, tested_fit, second_fit;  // of z, of z, and of L w
  };

  /// A cluster's own part in y w' is l L w w', whose mean is l L l. With fewer probes than
  /// coordinates its noise would grow from step to step, so the mean takes its place.
  void steady_large_block(Index g, const ConstMatrixRef& w, double weight, Vector& residual) const {
    const Vector l = layout_.rows(clusters_.eigenvalues, g);
    const Matrix scaled = l.asDiagonal() * layout_.block(form_.centring, g);
    Matrix change = block_product(block_product(scaled, w.transpose()), w);
    change -= real(w.rows()) * scaled * l.asDiagonal();
    symmetrise(change);
    layout_.block(residual, g) += weight * change;
  }

  Bundle null_residuals(const Chunk& chunk, const Batch& batch) const {
    Bundle w = chunk.signs(batch.signs);
    clusters_.add_images(chunk, batch.null_fit, -1, w);
    return w;
  }

  Batch solve(Index index) const {
    const Inverses& inverses = form_.inverses;
    Batch batch;
    batch.signs = probes_.batch(index, layout_.dimension());
    Matrix sums = clusters_.signed_sums(batch.signs, inverses.width());
    batch.null_fit = inverses.null_fit(sums);
    batch.tested_fit = inverses.tested_fit(sums, batch.null_fit);
    sums = large_zeros(simd::kBundleWidth, inverses.null_width);
    for (Index at = 0; at < layout_.chunk_count(); ++at) {
      const Chunk chunk = layout_.chunk(at);
      clusters_.add_null_sums(
          chunk, layout_.times(chunk, form_.centring, null_residuals(chunk, batch)), sums);
      Run::poll();
    }
    batch.second_fit = inverses.null_fit(sums);
    return batch;
  }

  FactoredForm& form_;
  const ReducedClusters& clusters_;
  const BlockLayout& layout_;
  Probes probes_;
  double cross_share_;
  Vector gains_;
  Index used_ = 0;  // batches of signs
};

}  // namespace

double probe_centring(FactoredForm& form, const Probes& probes, Index restrictions) {
  Iteration iteration(form, probes, restrictions);
  Stage stage("centring", 1);
  auto take_step = [&, left = 1.0]() mutable {  // how many there will be is not known
    iteration.step();
    stage.advance(left / 10);
    left *= 0.9;
  };
  for (Index done = 0; done < kFirstSteps; ++done) take_step();
  Vector sensitivity;
  const double deviation = iteration.run_pilot(sensitivity);

  Vector mean;
  double before = form.centring.dot(sensitivity);
  double bound = 0;
  for (const Index steps : kRounds) {
    mean.setZero(form.centring.size());
    Array gaps(steps);
    for (double& gap : gaps) {
      take_step();
      mean += form.centring / real(steps);
      gap = form.centring.dot(sensitivity);
    }
    // What is left of the drift is taken to be no more than the last round removed. The noise is
    // two standard errors.
    const double noise = std::sqrt((gaps - gaps.mean()).square().mean() / real(steps - 1));
    bound = std::abs(gaps.mean() - before) + 2 * noise;
    before = gaps.mean();
    if (!(bound > kTarget * deviation)) break;
  }
  form.centring = std::move(mean);
  return bound;
}

}  // namespace lotest::detail
