#include "blocks/diagonal_blocks.hpp"

#include <Eigen/Cholesky>

#include "runtime/random.hpp"

namespace lotest::detail {
namespace {

/// A = A^(1/2) (A + complement)^-1 A^(1/2). Its eigenvalues lie in [0, 1], and unlike other ways to
/// scale, it does not turn the directions in which A is small.
void share_out(const BlockLayout& layout, const Vector& complement, Index max_size,
               Vector& blocks) {
  layout.for_each_chunk([&](const Chunk& chunk) {
    Eigensystem own;
    Matrix root;
    for (Index g = chunk.clusters.begin; g < chunk.clusters.end; ++g) {
      auto block = layout.block(blocks, g);
      if (block.size() == 1) block /= block(0, 0) + layout.block(complement, g)(0, 0);
      if (block.size() <= 1 || block.rows() > max_size) continue;
      own.compute(block);
      root =
          own.vectors * own.values.cwiseMax(0.0).cwiseSqrt().asDiagonal() * own.vectors.transpose();
      (block + layout.block(complement, g)).llt().matrixL().solveInPlace(root);
      block.noalias() = root.transpose() * root;
      symmetrise(block);
    }
  });
}

Vector probed_blocks(Side side, const ReducedClusters& clusters, const Inverses& inverses,
                     const Probes& probes) {
  const BlockLayout& layout = clusters.layout;
  const bool is_null = side == Side::kNull;
  const double weight = 1 / real(probes.batches() * simd::kBundleWidth);
  Vector blocks = Vector::Zero(layout.entry_count());
  Vector complement = Vector::Zero(is_null ? layout.entry_count() : 0);
  std::vector<std::vector<std::uint16_t>> signs(kWave);
  std::vector<Matrix> fits(kWave);
  Stage stage("probing the projections", real(probes.batches()));
  const auto solve = [&](Index batch, Index slot) {
    signs[slot] = probes.batch(batch, layout.dimension());
    const Matrix sums =
        clusters.signed_sums(signs[slot], is_null ? inverses.null_width : inverses.width());
    fits[slot] = inverses.null_fit(sums);
    if (!is_null) fits[slot] = inverses.tested_fit(sums, fits[slot]);
    stage.advance(1);
  };
  in_waves(probes.batches(), kWave, solve, [&](Index slots) {
    layout.for_each_chunk([&](const Chunk& chunk) {
      for (Index slot = 0; slot < slots; ++slot) {
        Bundle image = chunk.zeros();
        clusters.add_images(chunk, fits[slot], 1, image);
        if (is_null) {
          layout.add_outer(chunk, image, image, weight, complement);
          image -= chunk.signs(signs[slot]);
        }
        layout.add_outer(chunk, image, image, weight, blocks);
      }
    });
  });
  if (!is_null) return blocks;
  share_out(layout, complement, probes.max_size, blocks);
  Indices large;
  for (Index g = 0; g < layout.count(); ++g) {
    if (layout.coordinates(g).size() > probes.max_size) large.push_back(g);
  }
  solve_null_blocks(large, clusters, inverses, blocks);
  return blocks;
}

}  // namespace

std::vector<std::uint16_t> Probes::batch(Index index, Index size) const {
  return sign_bits(size, seed, (stream << 40) + index);
}

void in_waves(Index batches, Index wave, const std::function<void(Index, Index)>& prepare,
              const std::function<void(Index)>& use) {
  for (Index first = 0; first < batches; first += wave) {
    const Index slots = std::min(wave, batches - first);
    parallel_for(slots, [&](Index slot) { prepare(first + slot, slot); });
    use(slots);
  }
}

Vector held_blocks(Side side, const ReducedClusters& clusters, const Inverses& inverses) {
  for (const Inverses::Part& part : inverses.parts) {  // before the tasks would each compute them
    if (part.inverse != nullptr && (side == Side::kTested || inverses.is_null(part)))
      part.inverse->entries();
  }
  const BlockLayout& layout = clusters.layout;
  Vector blocks = Vector::Zero(layout.entry_count());
  layout.for_each_chunk([&](const Chunk& chunk) {
    Matrix middle;
    Matrix half;
    Indices features;
    for (Index g = chunk.clusters.begin; g < chunk.clusters.end; ++g) {
      auto block = layout.block(blocks, g);
      if (side == Side::kNull) block.setIdentity();
      for (const Inverses::Part& part : inverses.parts) {
        const bool is_null = inverses.is_null(part);
        const int sign = side == Side::kTested ? part.tested_sign : is_null ? -1 : 0;
        const auto own = clusters.local(is_null ? clusters.null_rows : clusters.other_rows, g);
        const Index first = own.count_below(part.features.begin);
        const auto some = own.values.middleCols(first, own.count_below(part.features.end) - first);
        if (sign == 0 || some.size() == 0) continue;
        if (part.inverse == nullptr) {
          add_block_product(block, some, some.transpose(), sign);
          continue;
        }
        features.resize(some.cols());
        for (Index at = 0; at < some.cols(); ++at)
          features[at] = own.features[first + at] - part.features.begin;
        middle.resize(some.cols(), some.cols());
        part.inverse->entries().read(features, middle);
        half.setZero(some.rows(), some.cols());
        add_block_product(half, some, middle);
        add_block_product(block, half, some.transpose(), sign);
      }
      symmetrise(block);
    }
  });
  return blocks;
}

Vector diagonal_blocks(Side side, const ReducedClusters& clusters, const Inverses& inverses,
                       const Probes& probes) {
  return probes.count == 0 ? held_blocks(side, clusters,
                                         inverses.widened(clusters.cliques(), side == Side::kNull))
                           : probed_blocks(side, clusters, inverses, probes);
}

void solve_null_blocks(const Indices& chosen, const ReducedClusters& clusters,
                       const Inverses& inverses, Vector& blocks) {
  const BlockLayout& layout = clusters.layout;
  struct UnitVectors {
    Index cluster;
    Range coordinates;
    Index first_lane;
  };
  std::vector<std::vector<UnitVectors>> batches;  // each fills one bundle
  Index lane = 0;
  for (const Index g : chosen) {
    for (Range left = layout.coordinates(g); left.size() > 0;) {
      if (lane == 0) batches.emplace_back();
      const Range some = left.piece(0, simd::kBundleWidth - lane);
      batches.back().push_back({g, some, lane});
      lane = (lane + some.size()) % simd::kBundleWidth;
      left.begin = some.end;
    }
  }
  parallel_for(length(batches), [&](Index batch) {
    const auto unit_vectors = [](const UnitVectors& span, Range coordinates) {
      Bundle bundle = Chunk{{}, coordinates}.zeros();
      bundle
          .block(span.first_lane, span.coordinates.begin - coordinates.begin,
                 span.coordinates.size(), span.coordinates.size())
          .setIdentity();
      return bundle;
    };
    Matrix sums = Matrix::Zero(simd::kBundleWidth, inverses.null_width);
    for (const UnitVectors& span : batches[batch])
      clusters.add_null_sums({{}, span.coordinates}, unit_vectors(span, span.coordinates), sums);
    const Matrix fit = inverses.null_fit(sums);
    for (const UnitVectors& span : batches[batch]) {
      const Range all = layout.coordinates(span.cluster);
      Bundle images = unit_vectors(span, all);
      clusters.add_images({{span.cluster, span.cluster + 1}, all}, fit, -1, images);
      layout.block(blocks, span.cluster)
          .middleCols(span.coordinates.begin - all.begin, span.coordinates.size()) =
          images.middleRows(span.first_lane, span.coordinates.size()).transpose();
    }
  });
  for (const Index g : chosen) symmetrise(layout.block(blocks, g));
}

}  // namespace lotest::detail
