#include "blocks/loadings.hpp"

#include "linalg/product.hpp"
#include "runtime/memory.hpp"
#include "simd/dispatch.hpp"

namespace lotest::detail {

Loadings::Loadings(const Features& features, const Eigen::Ref<const Vector>& x)
    : width_(features.count()),
      common_(features.common()),
      table_(large_zeros(length(common_), features.clusters().count())) {
  const ShortIndices table_row = positions_of(common_, width_);
  std::vector<SparseLines> runs(features.clusters().run_count());
  features.for_each_sum(x, [&](Index run, Index g, const SparseVector& sums) {
    for (const auto& [feature, value] : sums) {
      if (const Index row = table_row[feature]; row >= 0) {
        table_(row, g) = value;
      } else {
        runs[run].add(feature, value);
      }
    }
    runs[run].end_line();
  });
  lines_ = SparseLines::joined(runs);
}

double& Loadings::at(Index cluster, Index feature) {
  const auto shared = std::lower_bound(common_.begin(), common_.end(), feature);
  if (shared != common_.end() && *shared == feature)
    return table_(shared - common_.begin(), cluster);
  const auto first = lines_.indices.begin();
  const Range line = lines_.line(cluster);
  return lines_.values[std::lower_bound(first + line.begin, first + line.end, feature) - first];
}

Matrix Loadings::signed_sums(const std::vector<std::uint16_t>& signs) const {
  Matrix bundle = large_matrix(simd::kBundleWidth, width_);
  simd::kernels().set_signed_sums(by_feature_.view(), signs.data(), bundle.data());
  Matrix sums = Matrix::Zero(simd::kBundleWidth, table_.rows());
  simd::kernels().add_signed_table(table_.data(), table_.rows(), table_.cols(), signs.data(),
                                   sums.data());
  bundle(Eigen::indexing::all, common_) = sums;
  Run::poll();
  return bundle;
}

Matrix Loadings::weighted_sums(const ConstMatrixRef& weights) const {
  Matrix bundle = large_zeros(simd::kBundleWidth, width_);
  simd::kernels().add_weighted_lines(lines_.view(), weights.data(), bundle.data());
  bundle(Eigen::indexing::all, common_) = product(weights, table_.transpose());
  return bundle;
}

void Loadings::add_images(const Matrix& bundle, Range clusters, MatrixRef out) const {
  simd::kernels().add_line_images(lines_.view(clusters), bundle.data(), 1, out.data());
  add_product(out, Matrix(bundle(Eigen::indexing::all, common_)),
              table_.middleCols(clusters.begin, clusters.size()));
}

void Loadings::save(Writer& out) const {
  lines_.save(out);
  out.write(width_, common_, table_);
}

void Loadings::load(Reader& in) {
  lines_.load(in);
  in.read(width_, common_, table_);
  prepare_for_signs();
}

}  // namespace lotest::detail
