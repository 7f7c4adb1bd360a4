#include "flips/centring.hpp"

#include "runtime/message.hpp"
#include "runtime/parallel.hpp"

namespace lotest::detail {

// The compression is symmetric and positive semidefinite, and whitening has made its diagonal the
// identity. It may be singular, so the method is conjugate residuals: they never grow, and the
// residual is exactly what is left in the diagonal blocks of C.
Vector solve_centring(const Compression& compress, Vector tested_blocks, double tolerance) {
  constexpr int kManySteps = 300;
  constexpr int kMaxSteps = 3000;
  constexpr double kAcceptable = 1e-6;  // where rounding error ends the descent early
  Vector& residual = tested_blocks;
  const double start = residual.norm();
  Vector solution = Vector::Zero(residual.size());
  if (start < 1e-12) return solution;
  Vector direction = solution;
  Vector direction_image = solution;
  Stage stage("centring", 1);
  double left = 1;
  double energy = 1;
  for (int step = 0; step < kMaxSteps && left > tolerance; ++step) {
    if (step > kManySteps && left < 1e-9) break;
    const Vector image = compress(residual);
    const double next_energy = residual.dot(image);
    // What remains lies in the null space, where only rounding error can have put it.
    if (!(next_energy > 1e-10 * square(left * start))) break;
    direction = residual + (next_energy / energy) * direction;
    direction_image = image + (next_energy / energy) * direction_image;
    energy = next_energy;
    const double length = energy / direction_image.squaredNorm();
    solution += length * direction;
    residual -= length * direction_image;
    const double now = residual.norm() / start;
    stage.advance(std::log(std::max(now, tolerance) / left) / std::log(tolerance));
    left = now;
    Run::poll();
  }
  if (!(left <= std::max(tolerance, kAcceptable))) {
    refuse("the sign-flip test's centring did not converge (its relative error is ", left,
           "): the null model fits some clusters almost exactly; use fewer controls, even out ",
           "extreme weights, or use smaller clusters");
  }
  return solution;
}

}  // namespace lotest::detail
