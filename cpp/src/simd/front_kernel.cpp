// Triangular solves with a sparse Cholesky factor. Its panels are read once, where they lie.
#include "simd/entries.hpp"

namespace lotest::simd::LOTEST_LEVEL {
namespace {

/// Some columns of a panel on some rows, with the places of those rows in the bundle.
template <class Places>
struct Block {
  const double* values;
  Index stride, rows;
  Places places;
};

struct Consecutive {
  Index first;
  Index operator[](Index row) const { return first + row; }
};

constexpr Index kColumnsAtOnce = 8;

template <Index kWidth, Index kRows, class Places>
void subtract_from_rows(const Block<Places>& block, Index row, Index columns, const double* x,
                        double* bundle) {
  Entries<kWidth> sums[kRows];
  for (Index j = 0; j < columns; ++j) {
    const Entries<kWidth> own(x, j);
#pragma GCC unroll 4
    for (Index i = 0; i < kRows; ++i) sums[i].add(block.values[j * block.stride + row + i], own);
  }
#pragma GCC unroll 4
  for (Index i = 0; i < kRows; ++i) sums[i].add_to(-1, bundle, block.places[row + i]);
}

/// bundle[places] -= block * x
template <Index kWidth, class Places>
void subtract_product(Block<Places> block, Index columns, const double* x, double* bundle) {
  constexpr Index kRows = kWidth <= 2 * kLanes ? 4 : kWidth <= 4 * kLanes ? 2 : 1;
  for (Index first = 0; first < columns; first += kColumnsAtOnce) {
    const Index count = smaller(kColumnsAtOnce, columns - first);
    Index row = 0;
    for (; row + kRows <= block.rows; row += kRows)
      subtract_from_rows<kWidth, kRows>(block, row, count, x + first * kWidth, bundle);
    for (; row < block.rows; ++row)
      subtract_from_rows<kWidth, 1>(block, row, count, x + first * kWidth, bundle);
    block.values += kColumnsAtOnce * block.stride;
  }
}

template <Index kWidth, Index kColumns, class Places>
void subtract_from_columns(const Block<Places>& block, Index first, const double* bundle,
                           double* x) {
  Entries<kWidth> sums[kColumns];
  const double* values = block.values + first * block.stride;
  for (Index row = 0; row < block.rows; ++row) {
    const Entries<kWidth> own(bundle, block.places[row]);
#pragma GCC unroll 8
    for (Index j = 0; j < kColumns; ++j) sums[j].add(values[j * block.stride + row], own);
  }
#pragma GCC unroll 8
  for (Index j = 0; j < kColumns; ++j) sums[j].add_to(-1, x, first + j);
}

/// x -= block' * bundle[places]
template <Index kWidth, class Places>
void subtract_transposed(const Block<Places>& block, Index columns, const double* bundle,
                         double* x) {
  constexpr Index kColumns = kWidth <= kLanes       ? 8
                             : kWidth <= 2 * kLanes ? 4
                             : kWidth <= 4 * kLanes ? 2
                                                    : 1;
  Index first = 0;
  for (; first + kColumns <= columns; first += kColumns)
    subtract_from_columns<kWidth, kColumns>(block, first, bundle, x);
  for (; first < columns; ++first) subtract_from_columns<kWidth, 1>(block, first, bundle, x);
}

struct Front {
  Front(const FrontFactor& factor, Index front)
      : first(factor.pattern.firsts[front]),
        size(factor.pattern.firsts[front + 1] - first),
        below(factor.pattern.row_starts[front + 1] - factor.pattern.row_starts[front]),
        panel(factor.values + factor.pattern.panel_starts[front]),
        rows(factor.pattern.rows + factor.pattern.row_starts[front]),
        pivots(factor.pivots + first) {}

  double entry(Index row, Index column) const { return panel[column * (size + below) + row]; }
  Block<const std::int32_t*> multipliers() const {
    return {panel + size, size + below, below, rows};
  }
  /// The triangle under some of its columns.
  Block<Consecutive> under(Index begin, Index end) const {
    return {panel + begin * (size + below) + end, size + below, size - end, {end}};
  }

  Index first, size, below;
  const double* panel;
  const std::int32_t *rows, *pivots;
};

template <Index kWidth>
void forward(const FrontFactor& factor, Index begin, Index end, double* bundle, double* scratch) {
  using Row = Entries<kWidth>;
  for (Index index = begin; index < end; ++index) {
    const Front front(factor, index);
    double* x = bundle + front.first * kWidth;
    subtract_product<kWidth>(front.multipliers(), front.size, x, bundle);
    if (front.size == 1) {
      Row().add(front.panel[0], {x, 0}).put(x, 0);
      continue;
    }
    for (Index j = 0; j < front.size; ++j) Row(x, front.pivots[j]).put(scratch, j);
    for (Index first = 0; first < front.size; first += kColumnsAtOnce) {
      const Index last = smaller(first + kColumnsAtOnce, front.size);
      for (Index i = first; i < last; ++i) {
        Row rest(scratch, i);
        for (Index j = first; j < i; ++j) rest.add(-front.entry(i, j), {x, j});
        Row().add(front.entry(i, i), rest).put(x, i);
      }
      subtract_product<kWidth>(front.under(first, last), last - first, x + first * kWidth, scratch);
    }
  }
}

template <Index kWidth>
void backward(const FrontFactor& factor, Index begin, Index end, double* bundle, double* scratch) {
  using Row = Entries<kWidth>;
  for (Index index = end - 1; index >= begin; --index) {
    const Front front(factor, index);
    double* x = bundle + front.first * kWidth;
    if (front.size == 1) {
      Row().add(front.panel[0], {x, 0}).put(x, 0);
    } else {
      for (Index first = (front.size - 1) / kColumnsAtOnce * kColumnsAtOnce; first >= 0;
           first -= kColumnsAtOnce) {
        const Index last = smaller(first + kColumnsAtOnce, front.size);
        subtract_transposed<kWidth>(front.under(first, last), last - first, scratch,
                                    x + first * kWidth);
        for (Index j = last - 1; j >= first; --j) {
          Row rest(x, j);
          for (Index i = j + 1; i < last; ++i) rest.add(-front.entry(i, j), {scratch, i});
          Row().add(front.entry(j, j), rest).put(scratch, j);
        }
      }
      for (Index j = 0; j < front.size; ++j) Row(scratch, j).put(x, front.pivots[j]);
    }
    subtract_transposed<kWidth>(front.multipliers(), front.size, bundle, x);
  }
}

template <Index kWidth>
constexpr FrontKernels kFrontKernels = {kWidth, forward<kWidth>, backward<kWidth>};

}  // namespace

const FrontKernels& front_kernels(Index vectors) {
  return vectors == 1   ? kFrontKernels<1>
         : vectors <= 4 ? kFrontKernels<4>
                        : kFrontKernels<kBundleWidth>;
}

}  // namespace lotest::simd::LOTEST_LEVEL
