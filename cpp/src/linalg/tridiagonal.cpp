#include "linalg/tridiagonal.hpp"

#include <Eigen/Jacobi>
#include <cmath>
#include <limits>
#include <stdexcept>

#include "runtime/parallel.hpp"

namespace lotest::detail {
namespace {

/// Whether row k and the next may be taken as uncoupled. The floor keeps products from underflow.
bool splits_after(const Tridiagonal& t, Index k) {
  constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
  return std::abs(t.below[k]) <=
         kEpsilon * (std::abs(t.diagonal[k]) + std::abs(t.diagonal[k + 1]) + kEpsilon);
}

/// On the rows from sweep.first to `last`. The first rotation is that of T less the shift. It
/// leaves a bulge outside the band, which each of the others moves down by a row.
void take_step(Tridiagonal& t, Index last, Sweep& sweep) {
  Vector &d = t.diagonal, &e = t.below;
  const double half_gap = (d[last - 1] - d[last]) / 2;
  const double root = std::copysign(std::hypot(half_gap, e[last - 1]), half_gap);
  const double shift = d[last] - square(e[last - 1]) / (half_gap + root);
  double lead = d[sweep.first] - shift;
  double bulge = e[sweep.first];
  sweep.cosines.clear();
  sweep.sines.clear();
  for (Index k = sweep.first; k < last; ++k) {
    Eigen::JacobiRotation<double> rotation;
    rotation.makeGivens(lead, bulge, k > sweep.first ? &e[k - 1] : nullptr);
    const double c = sweep.cosines.emplace_back(rotation.c());
    const double s = sweep.sines.emplace_back(rotation.s());
    const double moved = s * (d[k] - d[k + 1]) + 2 * c * e[k];
    d[k] -= s * moved;
    d[k + 1] += s * moved;
    lead = e[k] = c * moved - e[k];
    if (k + 1 == last) break;
    bulge = -s * e[k + 1];
    e[k + 1] *= c;
  }
}

}  // namespace

void Tridiagonal::diagonalise(const std::function<void(const Sweep&)>& report) {
  Index steps_left = 30 * diagonal.size();  // two or three for each eigenvalue are usual
  Sweep sweep;
  for (Index last = diagonal.size() - 1; last > 0;) {
    sweep.first = last;
    while (sweep.first > 0 && !splits_after(*this, sweep.first - 1)) --sweep.first;
    if (sweep.first > 0) below[sweep.first - 1] = 0;
    if (sweep.first == last) {
      --last;
      continue;
    }
    if (steps_left-- == 0) throw std::runtime_error("eigenvalues did not converge");
    take_step(*this, last, sweep);
    report(sweep);
    Run::poll();
  }
}

}  // namespace lotest::detail
