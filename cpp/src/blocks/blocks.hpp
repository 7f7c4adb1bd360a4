#pragma once

#include "linalg/eigenvalues.hpp"
#include "linalg/product.hpp"
#include "runtime/archive.hpp"
#include "runtime/parallel.hpp"
#include "simd/kernels.hpp"

namespace lotest::detail {

/// A batch of vectors, with their entries for one coordinate side by side in a column.
using Bundle = Eigen::Matrix<double, simd::kBundleWidth, Eigen::Dynamic>;
using BundleColumn = Eigen::Matrix<double, simd::kBundleWidth, 1>;

/// Minus one for each bit that is set, and one for the others.
inline BundleColumn signs_of(std::uint16_t bits) {
  static constexpr double kPairs[4][2] = {{1, 1}, {-1, 1}, {1, -1}, {-1, -1}};
  BundleColumn signs;
  for (Index at = 0; at < simd::kBundleWidth; at += 2)
    signs.segment<2>(at) = Eigen::Vector2d::Map(kPairs[bits >> at & 3]);
  return signs;
}

/// Consecutive clusters, few enough for a bundle of their coordinates to stay in the cache.
struct Chunk {
  Range clusters, coordinates;

  Bundle zeros() const { return Bundle::Zero(simd::kBundleWidth, coordinates.size()); }
  /// From the bits of all coordinates.
  Bundle signs(const std::vector<std::uint16_t>& bits) const;
};

/// Where each cluster's coordinates lie in a vector, and its block among the entries of a
/// block-diagonal matrix, which are held as one vector.
class BlockLayout {
 public:
  void add(Index size) {
    coordinate_starts_.push_back(dimension() + size);
    entry_starts_.push_back(entry_count() + size * size);
  }

  Index count() const { return length(entry_starts_) - 1; }
  Index dimension() const { return coordinate_starts_.back(); }
  Index entry_count() const { return entry_starts_.back(); }
  Range coordinates(Index cluster) const {
    return {coordinate_starts_[cluster], coordinate_starts_[cluster + 1]};
  }

  Eigen::Map<Matrix> block(Vector& entries, Index cluster) const {
    const Index size = coordinates(cluster).size();
    return {entries.data() + entry_starts_[cluster], size, size};
  }
  Eigen::Map<const Matrix> block(const Vector& entries, Index cluster) const {
    const Index size = coordinates(cluster).size();
    return {entries.data() + entry_starts_[cluster], size, size};
  }

  /// A cluster's rows of a vector or matrix.
  template <class Dense>
  auto rows(Dense& dense, Index cluster) const {
    return dense.middleRows(coordinate_starts_[cluster], coordinates(cluster).size());
  }

  simd::Clustered view(Range some) const {
    return {some.size(), coordinate_starts_.data() + some.begin};
  }
  Index chunk_count() const { return Range{0, count()}.piece_count(chunk_width()); }
  Chunk chunk(Index index) const;
  /// In parallel.
  void for_each_chunk(const std::function<void(const Chunk&)>& body) const;
  /// A symmetric block-diagonal matrix times each vector of a chunk's bundle.
  Bundle times(const Chunk& chunk, const Vector& blocks, const Bundle& bundle) const;
  /// blocks += scale * the symmetric part of blocks(the sum of left right' over the vectors)
  void add_outer(const Chunk& chunk, const Bundle& left, const Bundle& right, double scale,
                 Vector& blocks) const;
  /// The block-diagonal matrix with entry(i, j) at coordinates i and j.
  template <class Entry>
  Vector tabulate(const Entry& entry) const {
    Vector blocks(entry_count());
    for (Index g = 0, at = 0; g < count(); ++g) {
      const Range own = coordinates(g);
      for (Index j = own.begin; j < own.end; ++j) {
        for (Index i = own.begin; i < own.end; ++i) blocks[at++] = entry(i, j);
      }
    }
    return blocks;
  }

  void save(Writer& out) const { out.write(coordinate_starts_, entry_starts_); }
  void load(Reader& in) { in.read(coordinate_starts_, entry_starts_); }

 private:
  /// Calls small(clusters, first entry, place in a bundle) on each run of small blocks, and
  /// large(cluster, first column, size) on the others.
  template <class Small, class Large>
  void for_each_run(const Chunk& chunk, const Small& small, const Large& large) const;
  Index chunk_width() const { return std::clamp<Index>(count() / 32, 1, 256); }

  Indices coordinate_starts_{0};
  Indices entry_starts_{0};
};

/// The centring keeps its blocks symmetric to the last bit. On the rest its operator is indefinite,
/// and rounding error would grow there.
template <class Block>
void symmetrise(Block&& block) {
  for (Index j = 1; j < block.cols(); ++j) {
    for (Index i = 0; i < j; ++i) block(i, j) = block(j, i) = 0.5 * (block(i, j) + block(j, i));
  }
}

}  // namespace lotest::detail
