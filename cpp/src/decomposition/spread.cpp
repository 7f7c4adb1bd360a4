#include "decomposition/spread.hpp"

#include "decomposition/curved_interval.hpp"
#include "projection/clustered/diagonal_blocks.hpp"
#include "runtime/random.hpp"

namespace lotest::detail {

Spread::Spread(const TwoWay& model, const Array& residuals, const Leverages& leverages,
               std::uint64_t seed)
    : model_(model),
      leverages_(leverages),
      seed_(seed),
      scaled_(residuals * leverages.inverse_residual.sqrt()) {
  const Units& units = model.units;
  for (Index worker = 0; worker < units.workers(); ++worker) {
    if (units.of(worker).size() > 1) continue;
    const Index i = units.of(worker).begin;
    scaled_[i] = std::sqrt(leverages.variances[i]);
    // The noise in the stayer's own variance estimate, as for normal errors.
    stayer_noise_ += 2 * square(leverages.tested(kWorkers, i) * leverages.variances[i]) /
                     (units.stayer_df[worker] + 2);
  }
  moments_ = flip(nullptr);
}

Spread::Moments Spread::flip(const Direction* left_out) const {
  const Units& units = model_.units;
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
      Across u = scaled_[i] * signs_of(bits[i]);
      if (batch == 0) u[0] = units.outcome[i];
      return u;
    };
    Across along = Across::Zero();
    for (Index i = 0; left_out != nullptr && i < units.count(); ++i)
      along += left_out->value * left_out->vector[i] * source(i);
    const BatchFit fit(model_, source);
    for (const bool projects : {true, false}) {
      Eigen::Matrix<double, simd::kPanelWidth, kForms * kForms> own;
      own.setZero();
      fit.apply(&ratios, projects, [&](Index i, ByForm images) {
        if (left_out != nullptr) {
          images[left_out->form] -= left_out->vector[i] * along;
          if (batch == 0 && projects)
            moments.with_direction +=
                square(scaled_[i]) * left_out->vector[i] * images[left_out->form][0];
        }
        for (int b = 0; b < kForms; ++b) {
          const Across weighted = square(scaled_[i]) * images[b];
          for (int a = b; a < kForms; ++a)
            own.col(b * kForms + a) += weighted.cwiseProduct(images[a]);
        }
      });
      sums[projects ? 0 : 1].middleRows(batch * simd::kPanelWidth, simd::kPanelWidth) = own;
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
double Spread::variance(const Moments& moments, const Eigen::Vector3d& weights) const {
  return std::max(4 * weights.dot((moments.of_fit - moments.of_fitted) * weights), 0.0) +
         2 * weights.dot(moments.of_flips * weights) + square(weights[kWorkers]) * stayer_noise_;
}

/// By Lanczos's method.
Spread::Direction Spread::leading_direction(int form) const {
  constexpr Index kSteps = 12;
  const Index n = model_.units.count();
  Random random(seed_, 4);
  Vector next = Vector::NullaryExpr(n, [&] { return random.uniform() - 0.5; });
  Matrix basis(n, kSteps);
  Matrix small = Matrix::Zero(kSteps, kSteps);
  Index size = 0;
  for (double first = 0; size < kSteps && next.norm() > 1e-3 * first; ++size) {
    basis.col(size) = next.normalized();
    const BatchFit fit(model_, [&](Index i) { return Across::Constant(basis(i, size)); });
    fit.apply(nullptr, true, [&](Index i, const ByForm& images) { next[i] = images[form][0]; });
    first = std::max(first, next.norm());
    const auto known = basis.leftCols(size + 1);
    const Vector parts = known.transpose() * next;
    small.row(size).head(size + 1) = parts;
    next -= known * parts;
  }
  Eigensystem system;
  system.compute(small.topLeftCorner(size, size));
  Index largest = 0;
  system.values.cwiseAbs().maxCoeff(&largest);
  return {form, system.values[largest],
          (basis.leftCols(size) * system.vectors.col(largest)).normalized()};
}

std::optional<std::pair<double, double>> Spread::bottleneck_interval(int form, double estimate,
                                                                     double alpha) const {
  // An eigenvalue with that share makes a flip's sum of squares vary by 0.14 or more.
  constexpr double kBottleneck = 0.1;
  if (!(moments_.variation[form] > 0.8 * kBottleneck)) return {};
  const Units& units = model_.units;
  const Direction leading = leading_direction(form);
  const Vector& q = leading.vector;
  const auto bits = sign_bits(units.count(), seed_, 5);
  Across along = Across::Zero();
  for (Index i = 0; i < units.count(); ++i) along += q[i] * signs_of(bits[i]);
  double others = 0;  // the sum of the other squared eigenvalues
  BatchFit(model_, [&](Index i) -> Across {
    return signs_of(bits[i]) - q[i] * along;
  }).apply(nullptr, true, [&](Index /*unit*/, const ByForm& images) {
    others += images[form].squaredNorm() / simd::kPanelWidth;
  });
  if (!(square(leading.value) > kBottleneck * (square(leading.value) + others))) return {};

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
