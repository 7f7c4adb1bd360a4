#include "simd/lanes.hpp"

// Goto's layered product: slabs of both factors are copied into the order in which a block of
// registers reads them.
namespace lotest::simd::LOTEST_LEVEL {
namespace {

constexpr Index kBlockVectors = kLanes == 2 && !kHas32Registers ? 2 : 3;
constexpr Index kBlockRows = kBlockVectors * kLanes;
constexpr Index kBlockCols = kHas32Registers ? 8 : 4;
constexpr Index kSlabDepth = 256;
constexpr Index kSlabRows = kLanes == 8 ? 192 : 96;
constexpr Index kSlabCols = 1024;
static_assert(kSlabDepth * (kSlabRows + kSlabCols) <= kWorkspaceSize);

/// Copies `count` lines of length `depth` into strips of kWidth interleaved lines.
template <Index kWidth>
void pack(const double* source, Index line_stride, Index step, Index count, Index depth,
          double* __restrict packed) {
  const Index whole = count / kWidth * kWidth;
  if (line_stride == 1) {
    for (Index k = 0; k < depth; ++k) {
      for (Index first = 0; first < whole; first += kWidth) {
        __builtin_memcpy(packed + first * depth + k * kWidth, source + k * step + first,
                         kWidth * sizeof(double));
      }
    }
  } else {
    for (Index first = 0; first < whole; first += kWidth) {
      for (Index k = 0; k < depth; ++k) {
#pragma GCC unroll 24
        for (Index line = 0; line < kWidth; ++line) {
          packed[first * depth + k * kWidth + line] =
              source[(first + line) * line_stride + k * step];
        }
      }
    }
  }
  if (whole == count) return;
  for (Index k = 0; k < depth; ++k) {
    for (Index line = 0; line < kWidth; ++line) {
      packed[whole * depth + k * kWidth + line] =
          whole + line < count ? source[(whole + line) * line_stride + k * step] : 0;
    }
  }
}

void add_block(const double* left, const double* right, Index depth, double scale, double* out,
               Index stride) {
  Lanes sums[kBlockCols][kBlockVectors];
#pragma GCC unroll 8
  for (Index col = 0; col < kBlockCols; ++col) {
#pragma GCC unroll 3
    for (Index v = 0; v < kBlockVectors; ++v) {
      sums[col][v] = Lanes{};
      __builtin_prefetch(out + col * stride + v * kLanes, 1, 2);
    }
  }
  for (Index k = 0; k < depth; ++k, left += kBlockRows, right += kBlockCols) {
    Lanes column[kBlockVectors];
#pragma GCC unroll 3
    for (Index v = 0; v < kBlockVectors; ++v) column[v] = load(left + v * kLanes);
#pragma GCC unroll 8
    for (Index col = 0; col < kBlockCols; ++col) {
      const Lanes factor = broadcast(right[col]);
#pragma GCC unroll 3
      for (Index v = 0; v < kBlockVectors; ++v) sums[col][v] += column[v] * factor;
    }
  }
#pragma GCC unroll 8
  for (Index col = 0; col < kBlockCols; ++col) {
#pragma GCC unroll 3
    for (Index v = 0; v < kBlockVectors; ++v) {
      double* target = out + col * stride + v * kLanes;
      store(target, load(target) + scale * sums[col][v]);
    }
  }
}

/// A partial block takes the same arithmetic as a whole one, so tiling never changes a bit.
void add_partial_block(const double* left, const double* right, Index depth, double scale,
                       double* out, Index stride, Index rows, Index cols) {
  double padded[kBlockCols * kBlockRows] = {};
  for (Index col = 0; col < cols; ++col) {
    for (Index row = 0; row < rows; ++row) padded[col * kBlockRows + row] = out[col * stride + row];
  }
  add_block(left, right, depth, scale, padded, kBlockRows);
  for (Index col = 0; col < cols; ++col) {
    for (Index row = 0; row < rows; ++row) out[col * stride + row] = padded[col * kBlockRows + row];
  }
}

void add_slab(const double* left, const double* right, Index rows, Index cols, Index depth,
              double scale, double* out, Index stride) {
  for (Index col = 0; col < cols; col += kBlockCols) {
    for (Index row = 0; row < rows; row += kBlockRows) {
      double* target = out + col * stride + row;
      if (row + kBlockRows <= rows && col + kBlockCols <= cols) {
        add_block(left + row * depth, right + col * depth, depth, scale, target, stride);
      } else {
        add_partial_block(left + row * depth, right + col * depth, depth, scale, target, stride,
                          smaller(kBlockRows, rows - row), smaller(kBlockCols, cols - col));
      }
    }
  }
}

}  // namespace

void product(const Product& task, double* workspace) {
  double* left = workspace;
  double* right = workspace + kSlabDepth * kSlabRows;
  const Strided a = task.left;
  const Strided b = task.right;
  for (Index col = 0; col < task.cols; col += kSlabCols) {
    const Index cols = smaller(kSlabCols, task.cols - col);
    for (Index k = 0; k < task.depth; k += kSlabDepth) {
      const Index depth = smaller(kSlabDepth, task.depth - k);
      pack<kBlockCols>(b.data + k * b.row_stride + col * b.col_stride, b.col_stride, b.row_stride,
                       cols, depth, right);
      for (Index row = 0; row < task.rows; row += kSlabRows) {
        const Index rows = smaller(kSlabRows, task.rows - row);
        pack<kBlockRows>(a.data + row * a.row_stride + k * a.col_stride, a.row_stride, a.col_stride,
                         rows, depth, left);
        add_slab(left, right, rows, cols, depth, task.scale, task.out + col * task.out_stride + row,
                 task.out_stride);
      }
    }
  }
}

}  // namespace lotest::simd::LOTEST_LEVEL
