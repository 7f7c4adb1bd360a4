#include "blocks/reduced.hpp"

#include "runtime/memory.hpp"
#include "simd/dispatch.hpp"

namespace lotest::detail {
namespace {

/// What one run of clusters comes to.
struct ReducedRun {
  ShortIndices sizes;
  std::vector<double> vectors;
  std::vector<double> scratch;
};

/// Sets the first columns of `factor` to L, with L L' = A'A where `lengths` is positive: Cholesky's
/// method, on the column that is least explained at each step. Returns their number.
Index factor_gram(const ConstMatrixRef& a, const ConstMatrixRef& lengths, MatrixRef left,
                  MatrixRef factor) {
  constexpr double kExplained = 1e-13;  // of a squared length
  for (Index size = 0; size < factor.cols(); ++size) {
    Index pivot = 0;
    if (!(left.col(0).maxCoeff(&pivot) > kExplained)) return size;
    auto column = factor.col(size);
    column.setZero();
    add_block_product(column, a.transpose(), a.col(pivot));
    add_block_product(column, factor.leftCols(size), factor.row(pivot).head(size).transpose(), -1);
    if (!(column[pivot] > kExplained * lengths(pivot, 0))) {
      left(pivot, 0) = 0;
      --size;
      continue;
    }
    column /= std::sqrt(column[pivot]);
    for (Index j = 0; j < left.rows(); ++j) {
      if (left(j, 0) > 0) left(j, 0) -= square(column[j]) / lengths(j, 0);
    }
    left(pivot, 0) = 0;
  }
  return factor.cols();
}

}  // namespace

// Everything depends on F and the vectors through their inner products alone, which L keeps.
ReducedClusters::ReducedClusters(const Features& features, const ConstMatrixRef& given,
                                 const Indices& ignored)
    : null_width(features.inverses().null_width) {
  const Partition& clusters = features.clusters();
  std::vector<bool> is_ignored(features.count());
  for (const Index feature : ignored) is_ignored[feature] = true;
  std::vector<ReducedRun> runs(clusters.run_count());
  std::vector<SparseLines> null_runs(runs.size());
  std::vector<SparseLines> other_runs(runs.size());
  features.for_each_cluster([&](Index run, Index g, const ClusterRows& own) {
    const Range places = clusters.places(g);
    const Index width = length(own.features);
    double ignored_squares = 0;
    for (const auto& [row, place, value] : own.entries)
      ignored_squares += is_ignored[own.features[place]] ? square(value) : 0;
    const auto spans = [&](Index feature) {
      return !is_ignored[feature] || ignored_squares > 0.01;
    };
    const Index spanning = std::count_if(own.features.begin(), own.features.end(), spans);
    runs[run].sizes.push_back(0);
    if (spanning == 0) return;

    const Index rows = places.size();
    const Index columns = width + given.cols();
    const Index largest = std::min(rows, spanning);
    std::vector<double>& scratch = runs[run].scratch;
    scratch.assign((rows + largest + 2) * columns, 0);
    Eigen::Map<Matrix> a(scratch.data(), rows, columns);
    Eigen::Map<Matrix> work(scratch.data() + a.size(), columns, largest + 2);
    for (const auto& [row, place, value] : own.entries) a(row, place) = value;
    for (Index row = 0; row < rows; ++row)
      a.row(row).tail(given.cols()) = given.row(clusters.row_at(places.begin + row));
    for (Index j = 0; j < width; ++j) {
      work(j, 0) = a.col(j).squaredNorm();
      work(j, 1) = work(j, 0) > 1e-200 && spans(own.features[j]) ? 1 : 0;
    }
    const Index size = factor_gram(a, work.col(0), work.col(1), work.rightCols(largest));
    runs[run].sizes.back() = shortened(size);
    for (Index k = 0; k < size; ++k) {
      const auto line = work.col(k + 2);
      for (Index j = 0; j < width; ++j)
        (own.features[j] < null_width ? null_runs : other_runs)[run].add(own.features[j], line[j]);
      null_runs[run].end_line();
      other_runs[run].end_line();
      runs[run].vectors.insert(runs[run].vectors.end(), line.begin() + width, line.end());
    }
    if (scratch.size() > 100'000) scratch = std::vector<double>();
  });
  null_rows = SparseLines::joined(null_runs);
  other_rows = SparseLines::joined(other_runs);
  vectors.resize(null_rows.count(), given.cols());
  for (const ReducedRun& run : runs) {
    const Index first = layout.dimension();
    for (const Index size : run.sizes) layout.add(size);
    vectors.bottomRows(vectors.rows() - first).topRows(layout.dimension() - first) =
        Eigen::Map<const Rows>(run.vectors.data(), layout.dimension() - first, given.cols());
  }
  release_free_memory(features.clusters().size());
}

ReducedClusters::Local ReducedClusters::local(const SparseLines& rows, Index cluster) const {
  const Range own = layout.coordinates(cluster);
  const Index first = rows.starts[own.begin];
  const Index width = own.size() == 0 ? 0 : rows.line(own.begin).size();
  return {{rows.values.data() + first, own.size(), width}, rows.indices.data() + first};
}

Cliques ReducedClusters::cliques() const {
  return [this](const auto& add) {
    layout.for_each_chunk([&](const Chunk& chunk) {
      Indices features;
      for (Index g = chunk.clusters.begin; g < chunk.clusters.end; ++g) {
        features.clear();
        for (const SparseLines* rows : {&null_rows, &other_rows}) {
          const Local own = local(*rows, g);
          features.insert(features.end(), own.features, own.features + own.values.cols());
        }
        add(features);
      }
    });
  };
}

void ReducedClusters::diagonalise(const Vector& null_blocks, double cutoff) {
  eigenvalues.resize(layout.dimension());
  layout.for_each_chunk([&](const Chunk& chunk) {
    Eigensystem system;
    Matrix turned;
    for (Index g = chunk.clusters.begin; g < chunk.clusters.end; ++g) {
      const Range own = layout.coordinates(g);
      if (own.size() == 0) continue;
      system.compute(layout.block(null_blocks, g));
      eigenvalues.segment(own.begin, own.size()) =
          (system.values.array() > cutoff).select(system.values.array().min(1.0), 0);
      if (own.size() == 1) continue;
      for (SparseLines* rows : {&null_rows, &other_rows}) {
        Eigen::Map<Matrix> columns(rows->values.data() + rows->starts[own.begin],
                                   rows->line(own.begin).size(), own.size());
        turned.setZero(columns.rows(), columns.cols());
        add_block_product(turned, columns, system.vectors);
        columns = turned;
      }
      layout.rows(vectors, g) = block_product(system.vectors.transpose(), layout.rows(vectors, g));
    }
  });
}

// A direction that M0 annihilates may stay as it is.
Vector ReducedClusters::rescaled(Index vector, double power, Loadings& loadings) const {
  Vector scaled = vectors.col(vector);
  layout.for_each_chunk([&](const Chunk& chunk) {
    Vector change, image;
    for (Index g = chunk.clusters.begin; g < chunk.clusters.end; ++g) {
      for (Index i = layout.coordinates(g).begin; i < layout.coordinates(g).end; ++i) {
        if (eigenvalues[i] > 0) scaled[i] *= std::pow(eigenvalues[i], power);
      }
      change = layout.rows(scaled, g) - layout.rows(vectors, g).col(vector);
      for (const SparseLines* rows : {&null_rows, &other_rows}) {
        const Local own = local(*rows, g);
        add_block_product(image.setZero(own.values.cols()), own.values.transpose(), change);
        for (Index at = 0; at < image.size(); ++at) loadings.at(g, own.features[at]) += image[at];
      }
    }
  });
  return scaled;
}

Matrix ReducedClusters::signed_sums(const std::vector<std::uint16_t>& signs, Index width) const {
  Matrix sums = large_zeros(simd::kBundleWidth, width);
  simd::kernels().add_signed_lines(null_rows.view(), signs.data(), sums.data());
  if (width > null_width)
    simd::kernels().add_signed_lines(other_rows.view(), signs.data(), sums.data());
  return sums;
}

Matrix ReducedClusters::unit_sums(Range coordinates, Index width) const {
  Matrix sums = Matrix::Zero(simd::kBundleWidth, width);
  const Bundle units = Bundle::Identity(simd::kBundleWidth, coordinates.size());
  for (const SparseLines* rows : {&null_rows, &other_rows})
    simd::kernels().add_weighted_lines(rows->view(coordinates), units.data(), sums.data());
  return sums;
}

void ReducedClusters::add_images(const Chunk& chunk, const Matrix& fit, double scale,
                                 Bundle& out) const {
  const auto add = simd::kernels().add_cluster_images;
  add(layout.view(chunk.clusters), null_rows.view(), fit.data(), scale, out.data());
  if (fit.cols() > null_width)
    add(layout.view(chunk.clusters), other_rows.view(), fit.data(), scale, out.data());
}

void ReducedClusters::add_null_sums(const Chunk& chunk, const Bundle& in, Matrix& sums) const {
  simd::kernels().add_weighted_lines(null_rows.view(chunk.coordinates), in.data(), sums.data());
}

}  // namespace lotest::detail
