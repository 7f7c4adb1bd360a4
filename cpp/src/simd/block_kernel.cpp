// Small dense blocks, one for each cluster, on bundles that have a column for each coordinate.
#include "simd/entries.hpp"

namespace lotest::simd::LOTEST_LEVEL {
namespace {

using Row = Entries<kBundleWidth>;

constexpr Index kRowsAtOnce = kLanes == 8 ? 4 : kLanes == 4 ? 2 : 1;

/// out[i] += scale * the sum of values[i][j] * bundle[places[j]], for kRows rows of a block.
template <Index kRows, class Place>
void add_rows(const double* values, Index width, const Place& place, const double* bundle,
              double scale, double* out) {
  Row sums[kRows];
  for (Index j = 0; j < width; ++j) {
    const Row own(bundle, place(j));
#pragma GCC unroll 4
    for (Index i = 0; i < kRows; ++i) sums[i].add(values[i * width + j], own);
  }
#pragma GCC unroll 4
  for (Index i = 0; i < kRows; ++i) sums[i].add_to(scale, out, i);
}

template <class Place>
void add_block(const double* values, Index size, Index width, const Place& place,
               const double* bundle, double scale, double* out) {
  Index i = 0;
  for (; i + kRowsAtOnce <= size; i += kRowsAtOnce)
    add_rows<kRowsAtOnce>(values + i * width, width, place, bundle, scale, out + i * kBundleWidth);
  for (; i < size; ++i)
    add_rows<1>(values + i * width, width, place, bundle, scale, out + i * kBundleWidth);
}

}  // namespace

void add_cluster_images(const Clustered& clusters, const Lines& lines, const double* bundle,
                        double scale, double* out) {
  constexpr Index kAhead = 6;
  const Index* first = clusters.coordinate_starts;
  for (Index g = 0; g < clusters.count; ++g) {
    if (const Index coming = g + kAhead;
        coming < clusters.count && first[coming] < first[coming + 1]) {
      const Index at = lines.starts[first[coming]], end = lines.starts[first[coming] + 1];
      for (Index own = at; own < smaller(end, at + 3); ++own) {
        __builtin_prefetch(bundle + lines.indices[own] * kBundleWidth);
        __builtin_prefetch(bundle + lines.indices[own] * kBundleWidth + 8);
      }
    }
    if (first[g] == first[g + 1]) continue;
    const Index start = lines.starts[first[g]];
    const std::int32_t* features = lines.indices + start;
    add_block(
        lines.values + start, first[g + 1] - first[g], lines.starts[first[g] + 1] - start,
        [=](Index j) { return Index{features[j]}; }, bundle, scale,
        out + (first[g] - first[0]) * kBundleWidth);
  }
}

void add_block_images(const Clustered& clusters, const double* blocks, const double* bundle,
                      double* out) {
  const Index* first = clusters.coordinate_starts;
  for (Index g = 0; g < clusters.count; ++g) {
    const Index size = first[g + 1] - first[g], offset = (first[g] - first[0]) * kBundleWidth;
    add_block(blocks, size, size, [](Index j) { return j; }, bundle + offset, 1, out + offset);
    blocks += size * size;
  }
}

void add_outer_blocks(const Clustered& clusters, const double* left, const double* right,
                      double scale, double* blocks) {
  const Index* first = clusters.coordinate_starts;
  for (Index g = 0; g < clusters.count; ++g) {
    const Index size = first[g + 1] - first[g], offset = first[g] - first[0];
    for (Index b = 0; b < size; ++b) {
      const Row left_b(left, offset + b), right_b(right, offset + b);
      for (Index a = 0; a <= b; ++a) {
        const Row both = Row().add(left_b, {right, offset + a}).add(right_b, {left, offset + a});
        Lanes sum{};
        for (const Lanes part : both.parts) sum += part;
        blocks[a * size + b] = blocks[b * size + a] += scale / 2 * total(sum);
      }
    }
    blocks += size * size;
  }
}

}  // namespace lotest::simd::LOTEST_LEVEL
