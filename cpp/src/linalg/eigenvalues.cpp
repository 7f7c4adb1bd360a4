#include "linalg/eigenvalues.hpp"

#include <Eigen/Eigenvalues>
#include <cmath>
#include <cstdint>
#include <tuple>

#include "runtime/memory.hpp"
#include "runtime/parallel.hpp"
#include "simd/dispatch.hpp"

namespace lotest::detail {
namespace {

constexpr Index kMaxParts = 8;
constexpr Index kLine = 8;  // doubles in a cache line

/// Householder reduction to tridiagonal form. Each reflection's update of A waits for the pass that
/// multiplies A by the next one, since memory traffic is what this costs.
class Reduction {
 public:
  Reduction(const Matrix& matrix, double scale)
      : size_(matrix.rows()),
        storage_(large_matrix(((size_ + 2 * kLine - 1) / kLine | 1) * kLine,
                              size_ + kImages + kMaxParts)) {
    const auto end = reinterpret_cast<std::uintptr_t>(storage_.data() + size_) / sizeof(double);
    offset_ = (kLine - static_cast<Index>(end % kLine)) % kLine;
    parallel_pieces({0, size_}, 256, [&](Range columns) {
      for (Index j = columns.begin; j < columns.end; ++j)
        from(j, j) = matrix.col(j).tail(size_ - j) / scale;
    });
    storage_.middleCols(size_, kImages).setZero();
  }

  /// Gives the diagonal entry of column k, and the one below it. Columns come in order.
  std::pair<double, double> reduce_column(Index k) {
    auto column = from(k, k);
    const auto u = from(k, size_ + kU);
    const auto w = from(k, size_ + kW);
    column -= u * w[0] + w * u[0];
    const Index left = size_ - k - 1;
    if (left == 0) return {column[0], 0};
    auto next = from(k + 1, size_ + kNext);
    auto essential = next.tail(left - 1);
    double tau = 0;
    double below = 0;
    column.tail(left).makeHouseholder(essential, tau, below);
    next[0] = 1;
    update_and_multiply(k + 1);
    const auto image = from(k + 1, size_ + kImages);
    from(k + 1, size_ + kW) = tau * (image - (0.5 * tau * image.dot(next)) * next);
    from(k + 1, size_ + kU) = next;
    return {column[0], below};
  }

 private:
  // The vectors that follow the matrix's own columns.
  static constexpr Index kU = 0, kW = 1, kNext = 2, kImages = 3;

  double* start(Index column) { return &storage_(offset_, column); }
  Eigen::Map<Vector> from(Index row, Index column) { return {start(column) + row, size_ - row}; }

  /// From column `first` on: A -= u w' + w u', and the first image = A next, in one pass over A.
  void update_and_multiply(Index first) {
    const Index left = size_ - first;
    const Index parts = left < 192 ? 1 : left < 2048 ? kMaxParts / 2 : kMaxParts;
    const auto boundary = [&](Index part) {  // of parts with equal areas
      return size_ - static_cast<Index>(real(left) * std::sqrt(1 - real(part) / real(parts)));
    };
    parallel_for(parts, [&](Index part) {
      const Index image = size_ + kImages + part;
      from(boundary(part), image).setZero();
      simd::kernels().symmetric_step({start(0), size_, storage_.rows(), boundary(part),
                                      boundary(part + 1), start(size_ + kU), start(size_ + kW),
                                      start(size_ + kNext), start(image)});
    });
    for (Index part = 1; part < parts; ++part)
      from(boundary(part), size_ + kImages) += from(boundary(part), size_ + kImages + part);
  }

  Index size_;
  // Columns end on a cache line, as the kernel's vectors then do, and are an odd number of lines
  // apart, so that neighbours fall in different cache sets.
  Matrix storage_;
  Index offset_ = 0;
};

}  // namespace

Vector symmetric_eigenvalues(const Matrix& matrix) {
  const Index size = matrix.rows();
  if (size == 0) return {};
  const double scale = matrix.cwiseAbs().maxCoeff();
  if (scale == 0) return Vector::Zero(size);

  Reduction reduction(matrix, scale);
  Vector diagonal(size);
  Vector below(size);
  Stage stage("eigenvalues", std::pow(real(size), 3) / 3);
  for (Index k = 0; k < size; ++k) {
    std::tie(diagonal[k], below[k]) = reduction.reduce_column(k);
    stage.advance(square(real(size - k - 1)));
  }
  Eigen::SelfAdjointEigenSolver<Matrix> solver;
  solver.computeFromTridiagonal(diagonal, below.head(size - 1), Eigen::EigenvaluesOnly);
  if (solver.info() != Eigen::Success) throw std::runtime_error("eigenvalues did not converge");
  return scale * solver.eigenvalues();
}

}  // namespace lotest::detail
