#include "blocks/blocks.hpp"

#include "linalg/product.hpp"
#include "simd/dispatch.hpp"

namespace lotest::detail {
namespace {

constexpr Index kSmallBlock = 32;  // for which a matrix product does not repay its set-up

}  // namespace

Bundle Chunk::signs(const std::vector<std::uint16_t>& bits) const {
  Bundle bundle(simd::kBundleWidth, coordinates.size());
  for (Index i = 0; i < bundle.cols(); ++i) bundle.col(i) = signs_of(bits[coordinates.begin + i]);
  return bundle;
}

Chunk BlockLayout::chunk(Index index) const {
  const Range some = Range{0, count()}.piece(index, chunk_width());
  return {some, {coordinate_starts_[some.begin], coordinate_starts_[some.end]}};
}

void BlockLayout::for_each_chunk(const std::function<void(const Chunk&)>& body) const {
  parallel_for(chunk_count(), [&](Index index) { body(chunk(index)); });
}

template <class Small, class Large>
void BlockLayout::for_each_run(const Chunk& chunk, const Small& small, const Large& large) const {
  const auto offset = [&](Index g) { return coordinate_starts_[g] - chunk.coordinates.begin; };
  for (Index first = chunk.clusters.begin, end = first; first < chunk.clusters.end; first = ++end) {
    while (end < chunk.clusters.end && coordinates(end).size() <= kSmallBlock) ++end;
    small(view({first, end}), entry_starts_[first], offset(first) * simd::kBundleWidth);
    if (end < chunk.clusters.end) large(end, offset(end), coordinates(end).size());
  }
}

Bundle BlockLayout::times(const Chunk& chunk, const Vector& blocks, const Bundle& bundle) const {
  Bundle image = chunk.zeros();
  for_each_run(
      chunk,
      [&](const simd::Clustered& some, Index entry, Index at) {
        simd::kernels().add_block_images(some, blocks.data() + entry, bundle.data() + at,
                                         image.data() + at);
      },
      [&](Index g, Index first, Index size) {
        add_product(image.middleCols(first, size), bundle.middleCols(first, size),
                    block(blocks, g));
      });
  return image;
}

void BlockLayout::add_outer(const Chunk& chunk, const Bundle& left, const Bundle& right,
                            double scale, Vector& blocks) const {
  for_each_run(
      chunk,
      [&](const simd::Clustered& some, Index entry, Index at) {
        simd::kernels().add_outer_blocks(some, left.data() + at, right.data() + at, scale,
                                         blocks.data() + entry);
      },
      [&](Index g, Index first, Index size) {
        auto own = block(blocks, g);
        add_product(own, left.middleCols(first, size).transpose(), right.middleCols(first, size),
                    scale);
        symmetrise(own);
      });
}

}  // namespace lotest::detail
