#include "blocks/blocks.hpp"

#include "linalg/product.hpp"

namespace lotest::detail {
namespace {

constexpr Index kSmallBlock = 11;  // for which a matrix product does not repay its set-up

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

Bundle BlockLayout::times(const Chunk& chunk, const Vector& blocks, const Bundle& bundle) const {
  Bundle image = chunk.zeros();
  for (Index g = chunk.clusters.begin; g < chunk.clusters.end; ++g) {
    const auto own = block(blocks, g);
    const Index first = coordinate_starts_[g] - chunk.coordinates.begin;
    const Index size = own.rows();
    if (size > kSmallBlock) {
      add_product(image.middleCols(first, size), bundle.middleCols(first, size), own);
      continue;
    }
    for (Index b = 0; b < size; ++b) {
      for (Index a = 0; a < size; ++a) image.col(first + b) += own(a, b) * bundle.col(first + a);
    }
  }
  return image;
}

void BlockLayout::add_outer(const Chunk& chunk, const Bundle& left, const Bundle& right,
                            double scale, Vector& blocks) const {
  for (Index g = chunk.clusters.begin; g < chunk.clusters.end; ++g) {
    auto own = block(blocks, g);
    const Index first = coordinate_starts_[g] - chunk.coordinates.begin;
    const Index size = own.rows();
    if (size > kSmallBlock) {
      add_product(own, left.middleCols(first, size).transpose(), right.middleCols(first, size),
                  scale);
    } else {
      for (Index b = 0; b < size; ++b) {
        for (Index a = 0; a < size; ++a)
          own(a, b) += scale * left.col(first + a).dot(right.col(first + b));
      }
    }
    symmetrise(own);
  }
}

}  // namespace lotest::detail
