#include "decomposition/bottleneck.hpp"

#include "linalg/eigenvalues.hpp"

namespace lotest::detail {

// By Lanczos's method in the first lane. The others hold fresh random signs, whose images tell the
// sum of the squared eigenvalues.
std::optional<LeadingDirection> find_bottleneck(const LeaveOutProblem& problem,
                                                const Combination& forms) {
  constexpr Index kSteps = 8;
  const ReducedFit& fit = problem.fit;
  const Index n = fit.layout().dimension();
  Random random(problem.seed, 4);
  Vector next = Vector::NullaryExpr(n, [&] { return random.uniform() - 0.5; });
  Eigen::MatrixXf basis(n, kSteps);
  Matrix small = Matrix::Zero(kSteps, kSteps);
  double squares = 0, largest = 0;
  Lanes c, image;
  Stage stage("looking for bottlenecks", kSteps);
  for (Index step = 0; step < kSteps; ++step) {
    const bool is_spent = !(next.norm() > 1e-3 * largest);
    basis.col(step) = ((is_spent ? 0 : 1) * next.normalized()).cast<float>();
    const LaneSigns signs(problem.seed, LaneSigns::kLanczos, step);
    set_zero(c, fit.width());
    set_zero(image, fit.width());
    for (Index i = 0; i < n; ++i) {
      Lane x = signs(i);
      x[0] = basis(i, step);
      add_line(fit.lines(), i, x, c);
    }
    fit.solve(c);
    problem.targets.add_image(forms, c, image);
    fit.solve(image);
    for (Index i = 0; i < n; ++i) {
      const Lane own = line_times(fit.lines(), i, image);
      next[i] = own[0];
      squares += own.tail<kLanes - 1>().squaredNorm() / (kSteps * (kLanes - 1));
    }
    largest = std::max(largest, next.norm());
    for (Index j = 0; j <= step; ++j) {
      const auto known = basis.col(j).cast<double>();
      small(step, j) = known.dot(next);
      next -= small(step, j) * known;
    }
    // B z has its share along the leading direction, so three steps come close to a large one.
    const double mean_squares = squares * kSteps / real(step + 1);
    if (step == 2 && small.squaredNorm() < 0.1 * kBottleneckShare * mean_squares) return {};
    stage.advance(1);
  }
  Eigensystem system;
  system.compute(small);
  Index at = 0;
  if (!(square(system.values.cwiseAbs().maxCoeff(&at)) > kBottleneckShare * squares)) return {};
  const Vector vector = (basis * system.vectors.col(at).cast<float>()).cast<double>();
  return LeadingDirection{system.values[at], vector.normalized()};
}

}  // namespace lotest::detail
