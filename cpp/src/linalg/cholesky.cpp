#include "linalg/cholesky.hpp"

#include <array>
#include <cmath>
#include <optional>

#include "linalg/product.hpp"
#include "runtime/parallel.hpp"

namespace lotest::detail {
namespace {

constexpr Index kWidth = 128;

/// Swaps rows and columns k < p of a lower triangle, from column `first` on.
void swap_symmetric(MatrixRef& a, Index first, Index k, Index p) {
  const Index below = a.rows() - p - 1;
  a.row(k).segment(first, k - first).swap(a.row(p).segment(first, k - first));
  a.col(k).tail(below).swap(a.col(p).tail(below));
  std::swap(a(k, k), a(p, p));
  for (Index between = k + 1; between < p; ++between) std::swap(a(between, k), a(p, between));
}

}  // namespace

Pivots factor_panel(MatrixRef a, double tolerance, Index max_rank) {
  const Index size = a.cols(), height = a.rows();
  Pivots pivots{index_range(0, size), 0};
  Vector remaining = a.diagonal();
  Index& k = pivots.rank;
  std::optional<Stage> stage;
  if (size > kWidth) stage.emplace("factorising", std::pow(real(size), 3) / 3);
  std::array<Index, kWidth> swapped{};
  for (Index first = 0; k == first && k < max_rank; first += kWidth) {
    for (; k < std::min(max_rank, first + kWidth); ++k) {
      Index p = 0;
      const double pivot = remaining.tail(size - k).maxCoeff(&p);
      if (!(pivot > tolerance)) break;
      swapped[k - first] = p += k;
      if (p != k) swap_symmetric(a, first, k, p);
      std::swap(remaining[k], remaining[p]);
      std::swap(pivots.order[k], pivots.order[p]);

      const Index below = height - k - 1;
      auto column = a.col(k).tail(below);
      add_block_product(column, a.block(k + 1, first, below, k - first),
                        a.block(k, first, 1, k - first).transpose(), -1);
      column /= a(k, k) = std::sqrt(pivot);
      remaining.tail(size - k - 1) -= column.head(size - k - 1).cwiseAbs2();
    }
    if (!stage) break;  // one strip is all
    parallel_pieces({0, first}, kWidth, [&](Range earlier) {
      for (Index j = earlier.begin; j < earlier.end; ++j) {
        for (Index at = first; at < k; ++at) std::swap(a(at, j), a(swapped[at - first], j));
      }
    });
    const auto strip = a.block(k, first, height - k, k - first);
    add_lower_product(a.bottomRightCorner(height - k, size - k), strip,
                      strip.topRows(size - k).transpose(), -1);
    stage->advance(real(kWidth) * square(real(size - first)));
  }
  return pivots;
}

void divide_by_triangle(MatrixRef rows, const ConstMatrixRef& triangle) {
  const Index size = triangle.rows(), half = size / 2;
  if (rows.size() == 0) return;
  if (size <= 16) {
    for (Index j = size - 1; j >= 0; --j) {
      for (Index k = j + 1; k < size; ++k) rows.col(j) -= triangle(k, j) * rows.col(k);
      rows.col(j) /= triangle(j, j);
    }
    return;
  }
  divide_by_triangle(rows.rightCols(size - half),
                     triangle.bottomRightCorner(size - half, size - half));
  add_product(rows.leftCols(half), rows.rightCols(size - half),
              triangle.bottomLeftCorner(size - half, half), -1);
  divide_by_triangle(rows.leftCols(half), triangle.topLeftCorner(half, half));
}

void invert_triangle(MatrixRef l) {
  const Index size = l.rows();
  const Range all{0, size};
  l.triangularView<Eigen::StrictlyUpper>().setZero();
  Stage stage("inverting", std::pow(real(size), 3) / 3);
  for (Index index = all.piece_count(kWidth) - 1; index >= 0; --index) {
    const Range columns = all.piece(index, kWidth);
    const Range below{columns.end, size};
    auto corner = l.block(columns.begin, columns.begin, columns.size(), columns.size());
    Matrix inverse = Matrix::Identity(columns.size(), columns.size());
    divide_by_triangle(inverse, corner);
    corner = inverse;
    if (below.size() == 0) continue;
    auto strip = l.block(below.begin, columns.begin, below.size(), columns.size());
    const Matrix scaled = product(strip, inverse);
    strip.setZero();
    const Index pieces = below.piece_count(192);
    parallel_for(pieces, [&](Index task) {
      const Range rows = below.piece(pieces - 1 - task, 192);  // dearest first
      const Index depth = rows.end - below.begin;
      add_product(strip.middleRows(rows.begin - below.begin, rows.size()),
                  l.block(rows.begin, below.begin, rows.size(), depth), scaled.topRows(depth), -1);
    });
    stage.advance(real(kWidth) * square(real(below.size())));
  }
}

Pivots invert_cholesky_factor(Matrix& matrix, double tolerance, Index max_rank) {
  Pivots pivots = factor_panel(matrix, tolerance, std::min(max_rank, matrix.rows()));
  invert_triangle(matrix.topLeftCorner(pivots.rank, pivots.rank));
  return pivots;
}

void square_triangle(MatrixRef triangle) {
  const Range all{0, triangle.rows()};
  Stage stage("inverting", std::pow(real(all.end), 3) / 6);
  for (Index index = 0; index < all.piece_count(384); ++index) {
    const Range rows = all.piece(index, 384);
    const auto rest = triangle.bottomLeftCorner(all.end - rows.begin, rows.end);
    triangle.block(rows.begin, 0, rows.size(), rows.end) =
        block_product(rest.rightCols(rows.size()).transpose(), rest);
    stage.advance(real(rows.size()) * real(rest.size()));
  }
  mirror_lower(triangle);
}

}  // namespace lotest::detail
