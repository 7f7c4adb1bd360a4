#include "simd/entries.hpp"

namespace lotest::simd::LOTEST_LEVEL {
namespace {

double value_at(const double* values, Index row) { return values == nullptr ? 1 : values[row]; }

/// Calls visit(row, feature, value) on the entries of some rows, a factor or a column at a time.
template <Index kCount, class Visit>
void for_each_entry(const CodedColumns& z, Index begin, Index end, const double* table,
                    const Visit& visit) {
  for (Index at = 0; at < z.factor_count; ++at) {
    const auto [codes, features, values, levels] = z.factors[at];
    const bool is_scattered = levels * kCount > 32'768;  // over more than the second cache
    for (Index row = begin; row < end; ++row) {
      if (is_scattered) {
        const double* coming = table + kCount * features[codes[smaller(row + 24, z.rows - 1)]];
        __builtin_prefetch(coming);
        if constexpr (kCount > 8) __builtin_prefetch(coming + 8);
      }
      visit(row, features[codes[row]], value_at(values, row));
    }
  }
  if (z.sparse_starts == nullptr) return;
  const std::int32_t *rows = z.sparse_rows, *features = z.sparse_features;
  const double* values = z.sparse_values;
  for (Index at = z.sparse_starts[begin], last = z.sparse_starts[end]; at < last; ++at)
    visit(rows[at], features[at], values[at]);
}

constexpr Index kTile = 256;  // rows of a block that stay in the first cache

template <Index kCount>
void set_images(const CodedColumns& z, Index begin, Index end, const double* table, double* block) {
  using Row = Entries<kCount>;
  for (Index first = begin; first < end; first += kTile) {
    const Index last = smaller(first + kTile, end);
    for (Index row = first; row < last; ++row) Row().put(block, row - begin);
    for_each_entry<kCount>(z, first, last, table, [=](Index row, Index feature, double value) {
      Row(table, feature).add_to(value, block, row - begin);
    });
    for (Index j = 0; j < z.dense_count; ++j) {
      const Row slopes(table, z.dense_features[j]);
      const double* values = z.dense + j * z.rows;
      for (Index row = first; row < last; ++row) slopes.add_to(values[row], block, row - begin);
    }
  }
}

template <Index kCount>
void add_sums(const CodedColumns& z, Index begin, Index end, const double* block, double* table) {
  using Row = Entries<kCount>;
  for (Index first = begin; first < end; first += kTile) {
    const Index last = smaller(first + kTile, end);
    for_each_entry<kCount>(z, first, last, table, [=](Index row, Index feature, double value) {
      Row(block, row - begin).add_to(value, table, feature);
    });
    for (Index j = 0; j < z.dense_count; ++j) {
      const double* values = z.dense + j * z.rows;
      Row sums[4];  // so that one addition does not wait for the last
      Index row = first;
      for (; row + 4 <= last; row += 4) {
#pragma GCC unroll 4
        for (Index k = 0; k < 4; ++k) sums[k].add(values[row + k], {block, row + k - begin});
      }
      for (; row < last; ++row) sums[0].add(values[row], {block, row - begin});
      sums[0].add(1, sums[1]).add(1, sums[2].add(1, sums[3])).add_to(1, table, z.dense_features[j]);
    }
  }
}

template <Index kCount>
void project(const GroupedRows& given, double kept, double projected, double* block,
             double* means) {
  using Row = Entries<kCount>;
  const auto [begin, end, first_group, group_count, codes, values, scales] = given;
  for (Index at = 0; at <= group_count; ++at) Row().put(means, at);
  // Rows in no group add to a first column, which is then cleared.
  for (Index row = begin; row < end; ++row) {
    Row(block, row - begin)
        .add_to(value_at(values, row), means, larger(codes[row] + 1 - first_group, 0));
  }
  Row().put(means, 0);
  for (Index at = 0; at < group_count; ++at) {
    const double scale = scales[first_group + at];
    Row().add(projected * scale * scale, {means, at + 1}).put(means, at + 1);
  }
  for (Index row = begin; row < end; ++row) {
    Row()
        .add(kept, {block, row - begin})
        .add(value_at(values, row), {means, larger(codes[row] + 1 - first_group, 0)})
        .put(block, row - begin);
  }
}

template <Index kCount>
void read_columns(const double* __restrict columns, Index stride, Index count, Index rows,
                  double* __restrict block) {
  for (Index row = 0; row < rows; ++row) {
#pragma GCC unroll 4
    for (Index j = 0; j < kCount; ++j)
      block[row * kCount + j] = columns[smaller(j, count - 1) * stride + row];
  }
}

template <Index kCount>
void add_to_columns(const double* __restrict block, Index rows, Index count, Index stride,
                    double* __restrict columns) {
  for (Index first = 0; first < rows; first += kTile) {
    for (Index j = 0; j < count; ++j) {
      for (Index row = first, last = smaller(first + kTile, rows); row < last; ++row)
        columns[j * stride + row] += block[row * kCount + j];
    }
  }
}

template <Index kCount>
constexpr PassKernels kPassKernels = {
    kCount,          set_images<kCount>,   add_sums<kCount>,
    project<kCount>, read_columns<kCount>, add_to_columns<kCount>};

}  // namespace

const PassKernels& pass_kernels(Index vectors) {
  if (vectors <= 2) return vectors == 1 ? kPassKernels<1> : kPassKernels<2>;
  return vectors <= 4 ? kPassKernels<4> : kPassKernels<kBundleWidth>;
}

}  // namespace lotest::simd::LOTEST_LEVEL
