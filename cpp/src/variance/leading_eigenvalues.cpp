#include "variance/leading_eigenvalues.hpp"

#include "linalg/eigenvalues.hpp"
#include "linalg/product.hpp"
#include "linalg/qr.hpp"
#include "runtime/memory.hpp"
#include "runtime/message.hpp"
#include "runtime/random.hpp"

namespace lotest::detail {
namespace {

constexpr Index kLanczosSteps = 8;
constexpr Index kStepsToJudge = 3;  // which give five moments

/// An orthonormal basis for what a block adds to an earlier one.
Matrix new_directions(Matrix block, const ConstMatrixRef& earlier) {
  block /= std::max(block.colwise().norm().maxCoeff(), 1e-300);
  for (int pass = 0; pass < 2; ++pass)
    add_product(block, earlier, product(earlier.transpose(), block), -1);
  const RankRevealingQr qr(
      block.rows(), index_range(0, block.cols()),
      [&](Index j, Eigen::Ref<Vector> column) { column = block.col(j); }, 1e-6);
  return qr.basis({0, qr.rank()});
}

/// Gauss quadrature: each Ritz value stands for as many eigenvalues as the probes, which are the
/// first vectors of the basis, have of their squares in its direction.
Vector from_ritz_values(const ConstMatrixRef& compressed, Index probes, Index rank) {
  Eigensystem ritz;
  ritz.compute(compressed.selfadjointView<Eigen::Upper>().toDenseMatrix());
  const Array counts =
      real(rank) / real(probes) * ritz.vectors.topRows(probes).colwise().squaredNorm();
  // One eigenvalue gets a count of chi^2(probes) / probes, and is better counted as one.
  const double single = 1 + 3 * std::sqrt(2 / real(probes));
  Vector values = Vector::Constant(rank, ritz.values[0]);
  double taken = 0;
  for (Index at = counts.size() - 1, end = rank; at >= 0 && end > 0; --at) {
    // A value that is found once for each probe may be repeated more often still.
    const double value = ritz.values[at];
    const bool is_tied =
        ((ritz.values.array() - value).abs() <= 1e-4 * std::abs(value)).count() >= probes;
    taken += counts[at] < single && !is_tied ? 1 : counts[at];
    const Index begin = std::max<Index>(rank - std::llround(taken), 0);
    values.segment(begin, end - begin).setConstant(value);
    end = begin;
  }
  return values;
}

}  // namespace

bool are_nearly_equal(const Vector& eigenvalues) {
  const double largest = eigenvalues.maxCoeff();
  if (!(largest > 0)) return true;
  const Array weights = eigenvalues.array().max(0.0) / largest;
  const double squares = weights.square().sum();
  return suits_equal_weights(weights.size(), squares * square(squares / weights.cube().sum()),
                             1 / squares);
}

// Block Lanczos, with the basis kept orthogonal in full. The probes do not depend on the seed.
Vector leading_eigenvalues(const std::function<Matrix(const Matrix&)>& project, Index rank,
                           const Array& variances, const Plan& plan) {
  const Index size = variances.size();
  const Index probes = lanczos_probes(size);
  require_memory(real(size * probes * (kLanczosSteps + 4)),
                 message("the F-bar weights of ", rank, " restrictions"),
                 "use a subsample, or critical=\"signflip\"");
  Stage stage("F-bar weights", kLanczosSteps);
  Matrix basis = large_matrix(size, probes * kLanczosSteps);
  Matrix compressed = Matrix::Zero(basis.cols(), basis.cols());
  Matrix block = project(sign_probes(size, probes, 0, 0));
  Index width = 0;
  Vector values;
  for (Index step = 1; step <= kLanczosSteps; ++step) {
    block = new_directions(std::move(block), basis.leftCols(width));
    const Index added = block.cols();
    if (added == 0) break;  // there are few distinct eigenvalues, and all are found
    basis.middleCols(width, added) = block;
    width += added;
    block.array().colwise() *= variances;
    block = project(block);
    compressed.block(0, width - added, width, added) =
        product(basis.leftCols(width).transpose(), block);
    values = from_ritz_values(compressed.topLeftCorner(width, width), probes, rank);
    if (step == kStepsToJudge && plan.may_equalise && are_nearly_equal(values)) break;
    stage.advance(1);
  }
  return plan.may_equalise && are_nearly_equal(values) ? Vector() : values;
}

}  // namespace lotest::detail
