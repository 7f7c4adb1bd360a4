#include "blocks/compression.hpp"

#include "linalg/product.hpp"
#include "runtime/memory.hpp"

namespace lotest::detail {

BlockCompression::BlockCompression(const ReducedClusters& clusters, const Inverses& inverses)
    : clusters_(clusters), dense_values_(inverses.dense_width, clusters.layout.dimension()) {
  Sparse incidence(inverses.null_width - inverses.dense_width, clusters.layout.count());
  for (Index g = 0; g < incidence.cols(); ++g) {
    const auto own = clusters.local(clusters.null_rows, g);
    const Index count = own.count_below(incidence.rows());
    incidence.startVec(g);
    for (Index at = 0; at < count; ++at) incidence.insertBack(own.features[at], g) = 1;
    slot_starts_.push_back(slot_starts_.back() + count * (count + 1) / 2);
    if (own.values.rows() == 0) continue;
    dense_values_.middleCols(clusters.layout.coordinates(g).begin, own.values.rows()) =
        own.values.rightCols(inverses.dense_width).transpose();
  }
  incidence.finalize();
  pattern_ = Sparse(incidence * incidence.transpose()).triangularView<Eigen::Lower>();
  // A group that crosses clusters meets the features of them all.
  const Inverses wider = inverses.widened(
      [&](const auto& add) {
        clusters.cliques()(add);
        for (Index j = 0; j < pattern_.cols() && inverses.parts.front().inverse == nullptr &&
                          inverses.parts.front().features.contains(j);
             ++j) {
          const auto* first = pattern_.innerIndexPtr() + pattern_.outerIndexPtr()[j];
          add(Indices(first, first + pattern_.col(j).nonZeros()));
        }
      },
      true);
  for (const Inverses::Part& part : wider.parts) {
    if (wider.is_null(part) && part.inverse != nullptr) gram_part_ = part;
  }

  slots_.resize(slot_starts_.back());
  const auto* starts = pattern_.outerIndexPtr();
  const auto* rows = pattern_.innerIndexPtr();
  parallel_pieces({0, incidence.cols()}, 1024, [&](Range run) {
    Index slot = slot_starts_[run.begin];
    for (Index g = run.begin; g < run.end; ++g) {
      const Index count = incidence.col(g).nonZeros();
      const std::int32_t* numbers = clusters.local(clusters.null_rows, g).features;
      for (Index b = 0; b < count; ++b) {
        const auto* found = rows + starts[numbers[b]];
        for (Index a = b; a < count; ++a) {
          found = std::lower_bound(found, rows + starts[numbers[b] + 1], numbers[a]);
          slots_[slot++] = shortened(found - rows);
        }
      }
    }
  });
}

void BlockCompression::add_sparse_gram(const Vector& blocks, const Matrix& weighted, Range run,
                                       Vector& lower, Matrix& cross) const {
  Index slot = slot_starts_[run.begin];
  for (Index g = run.begin; g < run.end; ++g) {
    const auto rows = clusters_.local(clusters_.null_rows, g);
    const auto own = sparse_features(rows);
    if (own.cols() == 0) continue;
    const Matrix local =
        block_product(own.transpose(), block_product(clusters_.layout.block(blocks, g), own));
    const Matrix with_dense =
        block_product(weighted.middleCols(clusters_.layout.coordinates(g).begin, own.rows()), own);
    const std::int32_t* numbers = rows.features;
    for (Index b = 0; b < own.cols(); ++b) {
      for (Index a = b; a < own.cols(); ++a) lower[slots_[slot++]] += local(a, b);
      cross.col(numbers[b]) += with_dense.col(b);
    }
    if (g % 1024 == 0) Run::poll();
  }
}

BlockCompression::FeatureMatrix BlockCompression::gram(const Vector& blocks) const {
  const BlockLayout& layout = clusters_.layout;
  const Range all{0, layout.count()};
  const Index dense = dense_values_.rows();
  Matrix weighted = large_zeros(dense, layout.dimension());
  parallel_pieces(all, all.piece_count(64), [&](Range run) {
    for (Index g = run.begin; g < run.end; ++g) {
      const Range own = layout.coordinates(g);
      add_block_product(weighted.middleCols(own.begin, own.size()), dense_features(g),
                        layout.block(blocks, g));
    }
  });
  FeatureMatrix sum{pattern_, Matrix::Zero(dense, pattern_.cols()), Matrix::Zero(dense, dense)};
  add_lower_product(sum.dense, weighted, dense_values_.transpose());
  mirror_lower(sum.dense);

  // Each part has sums of its own, so their number depends on their size, and not on the threads.
  const Index size = pattern_.nonZeros() + sum.cross.size();
  const Index width = all.piece_count(std::clamp<Index>(20'000'000 / (size + 1), 2, 8));
  std::vector<Vector> lowers(all.piece_count(width), Vector::Zero(pattern_.nonZeros()));
  std::vector<Matrix> crosses(lowers.size(), sum.cross);
  parallel_for(length(lowers), [&](Index part) {
    add_sparse_gram(blocks, weighted, all.piece(part, width), lowers[part], crosses[part]);
  });
  sum.lower.coeffs().setZero();
  for (Index part = 0; part < length(lowers); ++part) {
    sum.lower.coeffs() += lowers[part].array();
    sum.cross += crosses[part];
  }
  return sum;
}

/// matrix = H matrix H, on its own pattern. H is the identity but for the null model's Gram term.
void BlockCompression::apply_inverse(FeatureMatrix& matrix) const {
  const Range gram = gram_part_.features;
  if (gram.size() == 0) return;
  const SelectedInverse& inverse = gram_part_.inverse->entries();
  Sparse& lower = matrix.lower;
  const SelectedEntries core = inverse.sandwich(lower.bottomRightCorner(gram.size(), gram.size()));
  parallel_pieces({0, gram.end}, 256, [&](Range columns) {
    Indices features;
    Matrix block;
    for (Index j = columns.begin; j < columns.end; ++j) {
      const auto* end = lower.innerIndexPtr() + lower.outerIndexPtr()[j + 1];
      features.assign(std::lower_bound(end - lower.col(j).nonZeros(), end, gram.begin), end);
      for (Index& feature : features) feature -= gram.begin;
      auto values = stored_values(lower, j).tail(length(features));
      if (j < gram.begin) {
        block.resize(values.size(), values.size());
        inverse.read(features, block);
        values = block_product(block, values);
      } else {
        for (Index at = 0; at < values.size(); ++at)
          values[at] = core(features[at], j - gram.begin);
      }
    }
  });
  auto cross = matrix.cross.rightCols(gram.size());
  cross = gram_part_.inverse->solve(cross, Vector::Zero(cross.rows()), 0);
}

// With P = I - M0, whose blocks are diag(1 - l), the result is L - L P_gg - P_gg L + blocks(P L P),
// and P L P = F (H F'LF H) F'.
Vector BlockCompression::operator()(const Vector& blocks) const {
  FeatureMatrix middle = gram(blocks);
  apply_inverse(middle);
  const BlockLayout& layout = clusters_.layout;
  const Range all{0, layout.count()};
  Vector image(blocks.size());
  parallel_pieces(all, std::min<Index>(all.piece_count(16), 1024), [&](Range run) {
    const Range span{layout.coordinates(run.begin).begin, layout.coordinates(run.end - 1).end};
    Matrix partners =
        block_product(middle.dense, dense_values_.middleCols(span.begin, span.size()));
    Index slot = slot_starts_[run.begin];
    Matrix local;
    Matrix cross;
    for (Index g = run.begin; g < run.end; ++g) {
      const auto rows = clusters_.local(clusters_.null_rows, g);
      const auto own = sparse_features(rows);
      const std::int32_t* numbers = rows.features;
      local.resize(own.cols(), own.cols());
      cross.resize(partners.rows(), own.cols());
      for (Index b = 0; b < own.cols(); ++b) {
        for (Index a = b; a < own.cols(); ++a)
          local(a, b) = local(b, a) = middle.lower.valuePtr()[slots_[slot++]];
        cross.col(b) = middle.cross.col(numbers[b]);
      }
      auto partner = partners.middleCols(layout.coordinates(g).begin - span.begin, own.rows());
      add_block_product(partner, cross, own.transpose(), 2);
      Matrix sum = block_product(block_product(own, local), own.transpose());
      add_block_product(sum, partner.transpose(), dense_features(g));
      const auto l = layout.rows(clusters_.eigenvalues, g);
      const auto block = layout.block(blocks, g);
      for (Index b = 0; b < block.cols(); ++b)
        sum.col(b).array() += block.col(b).array() * (l + (l(b, 0) - 1));
      symmetrise(sum);
      layout.block(image, g) = sum;
    }
  });
  return image;
}

}  // namespace lotest::detail
