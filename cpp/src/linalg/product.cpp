#include "linalg/product.hpp"

#include "runtime/memory.hpp"
#include "runtime/parallel.hpp"
#include "simd/dispatch.hpp"
#include "simd/workspace.hpp"

namespace lotest::detail {
namespace {

constexpr Index kLargestTile = 768;
constexpr Index kSmallestTile = 96;
constexpr Index kDepthBetweenPolls = 2048;
constexpr double kWorthThreads = 2e6;  // multiply-adds

simd::Product task_of(MatrixRef& out, MatrixView left, MatrixView right, double scale, Range rows,
                      Range cols, Range depth) {
  const double* a = left.data + rows.begin * left.row_stride + depth.begin * left.col_stride;
  const double* b = right.data + depth.begin * right.row_stride + cols.begin * right.col_stride;
  return {rows.size(),
          cols.size(),
          depth.size(),
          scale,
          {a, left.row_stride, left.col_stride},
          {b, right.row_stride, right.col_stride},
          &out(rows.begin, cols.begin),
          out.outerStride()};
}

void add_tile(const simd::Product& task) {
  simd::kernels().product(task, simd::Workspace().data());
}

/// Calls body(depth) on stretches short enough to be cancelled between.
template <class Body>
void for_each_stretch(Index depth, const Body& body) {
  const Range all{0, depth};
  for (Index index = 0; index < all.piece_count(kDepthBetweenPolls); ++index) {
    body(all.piece(index, kDepthBetweenPolls));
  }
}

}  // namespace

void add_product(MatrixRef out, MatrixView left, MatrixView right, double scale) {
  if (out.size() == 0 || left.cols == 0) return;
  const bool is_contiguous = left.row_stride == 1 || left.col_stride == 1;
  // With a few vectors on one side, copying the factors into strips costs more than the product.
  if (is_contiguous && (out.cols() <= 2 || std::min(left.rows, left.cols) <= 4)) {
    simd::kernels().thin_product(
        task_of(out, left, right, scale, {0, out.rows()}, {0, out.cols()}, {0, left.cols}));
    Run::poll();
    return;
  }
  const Range rows{0, out.rows()};
  const Range cols{0, out.cols()};
  const bool threaded = real(out.size()) * real(left.cols) > kWorthThreads && Run::threads() > 1;
  const Index wanted = threaded ? Index{4} * Run::threads() : 1;
  Index side = kLargestTile;
  while (side > kSmallestTile && rows.piece_count(side) * cols.piece_count(side) < wanted)
    side /= 2;
  const Index down = rows.piece_count(side);
  for_each_stretch(left.cols, [&](Range depth) {
    parallel_for(down * cols.piece_count(side), [&](Index tile) {
      add_tile(task_of(out, left, right, scale, rows.piece(tile % down, side),
                       cols.piece(tile / down, side), depth));
    });
  });
}

Matrix product(MatrixView left, MatrixView right) {
  Matrix out = large_zeros(left.rows, right.cols);
  add_product(out, left, right);
  return out;
}

void add_block_product(MatrixRef out, MatrixView left, MatrixView right, double scale) {
  if (out.size() * left.cols > 2000) {
    add_product(out, left, right, scale);
    return;
  }
  for (Index j = 0; j < out.cols(); ++j) {
    for (Index i = 0; i < out.rows(); ++i) {
      double sum = 0;
      for (Index k = 0; k < left.cols; ++k) sum += left(i, k) * right(k, j);
      out(i, j) += scale * sum;
    }
  }
}

Matrix block_product(MatrixView left, MatrixView right) {
  Matrix out = Matrix::Zero(left.rows, right.cols);
  add_block_product(out, left, right);
  return out;
}

Vector row_dots(const ConstMatrixRef& left, const ConstMatrixRef& right) {
  Vector sums = Vector::Zero(left.rows());
  for (Index j = 0; j < left.cols(); ++j) sums += left.col(j).cwiseProduct(right.col(j));
  return sums;
}

void add_lower_product(MatrixRef out, MatrixView left, MatrixView right, double scale) {
  const Index size = out.rows();
  const Index width = out.cols() > Index{8} * 384 ? 384 : 192;
  std::vector<std::pair<Range, Range>> tiles;
  for (Index col = 0; col < out.cols(); col += width) {
    for (Index row = col; row < size; row += 4 * kLargestTile) {
      tiles.push_back({{row, std::min(size, row + 4 * kLargestTile)},
                       {col, std::min(out.cols(), col + width)}});
    }
  }
  for_each_stretch(left.cols, [&](Range depth) {
    parallel_for(length(tiles), [&](Index tile) {
      add_tile(task_of(out, left, right, scale, tiles[tile].first, tiles[tile].second, depth));
    });
  });
}

void mirror_lower(MatrixRef matrix) {
  constexpr Index kSide = 32;
  if (matrix.rows() <= kSide) {
    matrix.triangularView<Eigen::StrictlyUpper>() = matrix.transpose();
    return;
  }
  parallel_pieces({0, matrix.rows()}, 8 * kSide, [&](Range cols) {
    for (Index first = 0; first < cols.end; first += kSide) {
      for (Index col = cols.begin; col < cols.end; ++col) {
        const Index last = std::min(first + kSide, col);
        for (Index row = first; row < last; ++row) matrix(row, col) = matrix(col, row);
      }
    }
  });
}

}  // namespace lotest::detail
