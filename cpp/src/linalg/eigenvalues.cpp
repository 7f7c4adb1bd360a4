#include "linalg/eigenvalues.hpp"

#include <Eigen/Eigenvalues>
#include <cmath>
#include <cstdint>
#include <tuple>

#include "linalg/tridiagonal.hpp"
#include "runtime/memory.hpp"
#include "runtime/parallel.hpp"
#include "simd/dispatch.hpp"

namespace lotest::detail {
namespace {

constexpr Index kSmallMatrix = 32;  // for which the kernels do not repay their set-up
constexpr Index kMaxParts = 8;
constexpr Index kLine = 8;  // doubles in a cache line

/// Householder reduction to tridiagonal form. Each reflection's update of A waits for the pass that
/// multiplies A by the next one, since memory traffic is what this costs.
class Reduction {
 public:
  explicit Reduction(const ConstMatrixRef& matrix)
      : size_(matrix.rows()),
        taus_(Vector::Zero(size_)),
        storage_(large_matrix(((size_ + 2 * kLine - 1) / kLine | 1) * kLine,
                              size_ + kImages + kMaxParts)) {
    const auto end = reinterpret_cast<std::uintptr_t>(storage_.data() + size_) / sizeof(double);
    offset_ = (kLine - static_cast<Index>(end % kLine)) % kLine;
    for (Index j = 0; j < size_; ++j)
      scale_ = std::max(scale_, matrix.col(j).tail(size_ - j).cwiseAbs().maxCoeff());
    if (scale_ == 0) scale_ = 1;
    parallel_pieces({0, size_}, 256, [&](Range columns) {
      for (Index j = columns.begin; j < columns.end; ++j)
        from(j, j) = matrix.col(j).tail(size_ - j) / scale_;
    });
    storage_.middleCols(size_, kImages).setZero();
  }

  double scale() const { return scale_; }

  /// Q'AQ / scale, for the product Q of the reflections.
  Tridiagonal reduce(Stage* stage = nullptr) {
    Tridiagonal reduced{Vector(size_), Vector(size_)};
    for (Index k = 0; k < size_; ++k) {
      std::tie(reduced.diagonal[k], reduced.below[k]) = reduce_column(k);
      if (stage != nullptr) stage->advance(square(real(size_ - k - 1)));
    }
    return reduced;
  }

  /// bundle = bundle * Q, after reduce().
  void reflect(double* bundle) {
    for (Index k = 0; k + 1 < size_; ++k) {
      simd::kernels().reflect_bundle(start(k) + k + 1, size_ - k - 1, taus_[k],
                                     bundle + (k + 1) * simd::kBundleWidth);
    }
  }

 private:
  // The vectors that follow the matrix's own columns.
  static constexpr Index kU = 0, kW = 1, kNext = 2, kImages = 3;

  /// Gives the diagonal entry of column k, and the one below it. The column keeps its reflection.
  std::pair<double, double> reduce_column(Index k) {
    auto column = from(k, k);
    const auto u = from(k, size_ + kU);
    const auto w = from(k, size_ + kW);
    column -= u * w[0] + w * u[0];
    const Index left = size_ - k - 1;
    if (left == 0) return {column[0], 0};
    auto next = from(k + 1, size_ + kNext);
    auto essential = next.tail(left - 1);
    double& tau = taus_[k];
    double below = 0;
    column.tail(left).makeHouseholder(essential, tau, below);
    next[0] = 1;
    update_and_multiply(k + 1);
    const auto image = from(k + 1, size_ + kImages);
    from(k + 1, size_ + kW) = tau * (image - (0.5 * tau * image.dot(next)) * next);
    column.tail(left) = from(k + 1, size_ + kU) = next;
    return {column[0], below};
  }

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
  double scale_ = 0;
  Vector taus_;
  // Columns end on a cache line, as the kernel's vectors then do, and are an odd number of lines
  // apart, so that neighbours fall in different cache sets.
  Matrix storage_;
  Index offset_ = 0;
};

/// Q, and then Q times the sweeps. Its rows are held in bundles, each of which stays in the cache
/// while it takes a batch of sweeps.
class Eigenvectors {
 public:
  Eigenvectors(Reduction& reduction, Index size)
      : rows_{0, size},
        bundles_(large_zeros(simd::kBundleWidth * size, rows_.piece_count(simd::kBundleWidth))) {
    parallel_for(bundles_.cols(), [&](Index at) {
      const Range own = rows_.piece(at, simd::kBundleWidth);
      bundle(at).block(0, own.begin, own.size(), own.size()).setIdentity();
      reduction.reflect(bundle(at).data());
    });
  }

  void rotate(const Sweep& sweep) {
    pending_.push_back(sweep);
    if (length(pending_) == 64) apply_pending();
  }

  Matrix in_order(const Indices& order) {
    apply_pending();
    Matrix vectors = large_matrix(rows_.size(), rows_.size());
    for (Index at = 0; at < bundles_.cols(); ++at) {
      const Range own = rows_.piece(at, simd::kBundleWidth);
      vectors.middleRows(own.begin, own.size()) =
          bundle(at).topRows(own.size())(Eigen::indexing::all, order);
    }
    return vectors;
  }

 private:
  Eigen::Map<Matrix> bundle(Index at) {
    return {&bundles_(0, at), simd::kBundleWidth, rows_.size()};
  }

  void apply_pending() {
    parallel_for(bundles_.cols(), [&](Index at) {
      for (const Sweep& sweep : pending_) {
        simd::kernels().rotate_bundle(sweep.cosines.data(), sweep.sines.data(), length(sweep.sines),
                                      &bundle(at)(0, sweep.first));
      }
    });
    pending_.clear();
  }

  Range rows_;
  Matrix bundles_;
  std::vector<Sweep> pending_;
};

}  // namespace

Vector symmetric_eigenvalues(const Matrix& matrix) {
  Reduction reduction(matrix);
  Stage stage("eigenvalues", std::pow(real(matrix.rows()), 3) / 3);
  Tridiagonal reduced = reduction.reduce(&stage);
  reduced.diagonalise([](const Sweep& /*sweep*/) {});
  std::sort(reduced.diagonal.begin(), reduced.diagonal.end());
  return reduction.scale() * reduced.diagonal;
}

void Eigensystem::compute(const ConstMatrixRef& matrix) {
  if (matrix.size() == 1) {
    values.setConstant(1, matrix(0, 0));
    vectors.setOnes(1, 1);
    return;
  }
  if (matrix.rows() <= kSmallMatrix) {
    const Eigen::SelfAdjointEigenSolver<Matrix> solver(matrix);
    values = solver.eigenvalues();
    vectors = solver.eigenvectors();
    return;
  }
  Reduction reduction(matrix);
  Tridiagonal reduced = reduction.reduce();
  Eigenvectors found(reduction, matrix.rows());
  reduced.diagonalise([&](const Sweep& sweep) { found.rotate(sweep); });
  Indices order = index_range(0, matrix.rows());
  std::stable_sort(order.begin(), order.end(),
                   [&](Index a, Index b) { return reduced.diagonal[a] < reduced.diagonal[b]; });
  values = reduction.scale() * reduced.diagonal(order);
  vectors = found.in_order(order);
}

}  // namespace lotest::detail
