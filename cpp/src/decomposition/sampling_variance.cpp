#include "decomposition/sampling_variance.hpp"

#include "blocks/diagonal_blocks.hpp"
#include "decomposition/curved_interval.hpp"
#include "runtime/random.hpp"

namespace lotest::detail {

SamplingVariance::SamplingVariance(const Collapsed& model, const Array& residuals,
                                   const Leverages& leverages, std::uint64_t seed)
    : model_(model),
      leverages_(leverages),
      seed_(seed),
      scaled_(residuals * leverages.inverse_residual.sqrt()) {
  const LeaveOutUnits& units = model.units;
  for (Index worker = 0; worker < units.workers(); ++worker) {
    if (units.of(worker).size() > 1) continue;
    const Index i = units.of(worker).begin;
    scaled_[i] = std::sqrt(leverages.variances[i]);
    // The noise in the stayer's own variance estimate, as for normal errors.
    stayer_noise_ += 2 * square(leverages.tested(kWorkers, i) * leverages.variances[i]) /
                     (units.stayer_df[worker] + 2);
  }
  moments_ = flip(nullptr);
  find_directions();
}

SamplingVariance::Moments SamplingVariance::flip(const Direction* left_out) const {
  const LeaveOutUnits& units = model_.units;
  Diagonals ratios = leverages_.tested;
  if (left_out != nullptr)
    ratios.row(left_out->form) -= left_out->value * left_out->vector.array().square().transpose();
  ratios.rowwise() *= leverages_.inverse_residual.transpose();

  const Probes probes{decomposition_flips(units.count()), seed_, 3};
  // A row for each vector, a column for each pair of forms. The first vector is y itself.
  std::array<Matrix, 2> sums;
  sums.fill(Matrix::Zero(probes.count, Index{kForms} * kForms));
  Moments moments;
  Stage stage("standard errors", real(2 * probes.batches()));
  parallel_for(probes.batches(), [&](Index batch) {
    const auto bits = probes.batch(batch, units.count());
    const auto source = [&](Index i) {
      BundleColumn u = scaled_[i] * signs_of(bits[i]);
      if (batch == 0) u[0] = units.outcome[i];
      return u;
    };
    BundleColumn along = BundleColumn::Zero();
    for (Index i = 0; left_out != nullptr && i < units.count(); ++i)
      along += left_out->value * left_out->vector[i] * source(i);
    const BatchFit fit(model_, source);
    for (const bool projects : {true, false}) {
      Eigen::Matrix<double, simd::kBundleWidth, kForms * kForms> products;
      products.setZero();
      fit.apply(&ratios, projects, [&](Index i, ByForm images) {
        if (left_out != nullptr) {
          images[left_out->form] -= left_out->vector[i] * along;
          if (batch == 0 && projects)
            moments.with_direction +=
                square(scaled_[i]) * left_out->vector[i] * images[left_out->form][0];
        }
        for (int b = 0; b < kForms; ++b) {
          const BundleColumn weighted = square(scaled_[i]) * images[b];
          for (int a = b; a < kForms; ++a)
            products.col(b * kForms + a) += weighted.cwiseProduct(images[a]);
        }
      });
      sums[projects ? 0 : 1].middleRows(batch * simd::kBundleWidth, simd::kBundleWidth) = products;
      stage.advance(1);
    }
  });

  const auto symmetric = [](const Eigen::RowVectorXd& lower) -> Eigen::Matrix3d {
    return Eigen::Matrix3d::Map(lower.data()).selfadjointView<Eigen::Lower>();
  };
  const auto fitted = sums[0].bottomRows(probes.count - 1);
  moments.of_fit = symmetric(sums[0].row(0));
  moments.of_fitted = symmetric(fitted.colwise().mean());
  moments.of_flips = symmetric(sums[1].bottomRows(probes.count - 1).colwise().mean());
  for (int form = 0; form < kForms; ++form) {
    const Array values = fitted.col(Index{form} * (kForms + 1));
    moments.variation[form] = std::sqrt((values / values.mean() - 1).square().mean());
  }
  return moments;
}

// The variance is 4 sum (C mu)_i^2 s_i + 2 sum C_ij^2 s_i s_j. Py stands in for mu, less its noise.
double SamplingVariance::variance(const Moments& moments, const Eigen::Vector3d& weights) const {
  return std::max(4 * weights.dot((moments.of_fit - moments.of_fitted) * weights), 0.0) +
         2 * weights.dot(moments.of_flips * weights) + square(weights[kWorkers]) * stayer_noise_;
}

/// By Lanczos's method, with a lane of the batch for each form. The other lanes hold fresh random
/// signs, whose images tell the sum of the squared eigenvalues.
void SamplingVariance::find_directions() {
  // An eigenvalue with that share makes a flip's sum of squares vary by 0.14 or more.
  constexpr double kBottleneck = 0.1;
  constexpr Index kSteps = 8;
  constexpr Index kProbes = simd::kBundleWidth - kForms;
  if (!(moments_.variation > 0.8 * kBottleneck).any()) return;
  const Index n = model_.units.count();
  Random random(seed_, 4);
  Matrix next = Matrix::NullaryExpr(n, kForms, [&] { return random.uniform() - 0.5; });
  std::array<Eigen::MatrixXf, kForms> bases;
  std::array<Matrix, kForms> small;
  for (Eigen::MatrixXf& basis : bases) basis.resize(n, kSteps);
  small.fill(Matrix::Zero(kSteps, kSteps));
  Eigen::Array3d squares = Eigen::Array3d::Zero();
  Eigen::Array3d largest = Eigen::Array3d::Zero();
  Stage stage("looking for bottlenecks", kSteps);
  for (Index step = 0; step < kSteps; ++step) {
    for (int form = 0; form < kForms; ++form) {
      const bool is_spent = !(next.col(form).norm() > 1e-3 * largest[form]);
      bases[form].col(step) = ((is_spent ? 0 : 1) * next.col(form).normalized()).cast<float>();
    }
    const auto bits = sign_bits(n, seed_, 5 + step);
    const BatchFit fit(model_, [&](Index i) {
      BundleColumn entries = signs_of(bits[i]);
      for (int form = 0; form < kForms; ++form) entries[form] = bases[form](i, step);
      return entries;
    });
    fit.apply(nullptr, true, [&](Index i, const ByForm& images) {
      for (int form = 0; form < kForms; ++form) {
        next(i, form) = images[form][form];
        squares[form] += images[form].tail<kProbes>().squaredNorm() / (kSteps * kProbes);
      }
    });
    for (int form = 0; form < kForms; ++form) {
      largest[form] = std::max(largest[form], next.col(form).norm());
      for (Index j = 0; j <= step; ++j) {
        const auto known = bases[form].col(j).cast<double>();
        small[form](step, j) = known.dot(next.col(form));
        next.col(form) -= small[form](step, j) * known;
      }
    }
    stage.advance(1);
  }
  for (int form = 0; form < kForms; ++form) {
    Eigensystem system;
    system.compute(small[form]);
    Index at = 0;
    if (!(square(system.values.cwiseAbs().maxCoeff(&at)) > kBottleneck * squares[form])) continue;
    const Vector vector = (bases[form] * system.vectors.col(at).cast<float>()).cast<double>();
    directions_.push_back({form, system.values[at], vector.normalized()});
  }
}

std::optional<std::pair<double, double>> SamplingVariance::bottleneck_interval(int form,
                                                                               double estimate,
                                                                               double alpha) const {
  const auto found =
      std::find_if(directions_.begin(), directions_.end(),
                   [&](const Direction& direction) { return direction.form == form; });
  if (found == directions_.end()) return {};
  const LeaveOutUnits& units = model_.units;
  const Direction& leading = *found;
  const Vector& q = leading.vector;
  const Moments rest = flip(&leading);
  const double b = q.dot(units.outcome.matrix());
  const double noise = (q.array().square() * leverages_.variances).sum();
  return curved_interval(
      leading.value,
      {b, estimate - leading.value * (b * b - noise), (q.array() * scaled_).square().sum(),
       variance(rest, Eigen::Vector3d::Unit(form)), 2 * rest.with_direction},
      alpha);
}

}  // namespace lotest::detail
