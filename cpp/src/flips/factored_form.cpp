#include "flips/factored_form.hpp"

#include "runtime/memory.hpp"

namespace lotest::detail {

FactoredForm::FactoredForm(Reader& in) : FlipJob(Signs(in)) {
  inverses.load(in);
  loadings.load(in);
  clusters.layout.load(in);
  clusters.null_rows.load(in);
  in.read(clusters.null_width, restored, centring);
}

void FactoredForm::save(Writer& out) const {
  out.write(int{kFactoredFlips});
  signs().save(out);
  inverses.save(out);
  loadings.save(out);
  clusters.layout.save(out);
  clusters.null_rows.save(out);
  out.write(clusters.null_width, restored, centring);
}

template <class Weights>
Panel FactoredForm::residuals(const Chunk& chunk, const Weights& weights_of,
                              const Matrix& null_fit) const {
  Panel panel(Signs::kBatch, chunk.coordinates.size());
  for (Index g = chunk.clusters.begin; g < chunk.clusters.end; ++g) {
    const Range own = clusters.layout.coordinates(g);
    if (own.size() == 0) continue;
    const Across weights = weights_of(g);
    for (Index i = own.begin; i < own.end; ++i)
      panel.col(i - chunk.coordinates.begin) = restored[i] * weights;
  }
  clusters.add_images(chunk, null_fit, -1, panel);
  Run::poll();
  return panel;
}

Vector FactoredForm::values(const std::vector<std::uint16_t>& bits,
                            const std::function<void(const Chunk&, const Panel&)>& see) const {
  const BlockLayout& layout = clusters.layout;
  const Matrix sums = loadings.signed_sums(bits);
  const Matrix fit = layout.count() == 0 ? Matrix() : inverses.null_fit(sums);
  Across values = inverses.tested_forms(sums, fit);
  for (Index index = 0; index < layout.chunk_count(); ++index) {
    const Chunk chunk = layout.chunk(index);
    const Panel left = residuals(chunk, [&](Index g) { return signs_of(bits[g]); }, fit);
    const Panel right = layout.times(chunk, centring, left);
    for (Index i = 0; i < left.cols(); ++i) values -= left.col(i).cwiseProduct(right.col(i));
    if (see) see(chunk, left);
  }
  return values;
}

std::vector<double> FactoredForm::run(Index task) const {
  const Vector found = values(signs().batch(task));
  return {found.data(), found.data() + Range{0, signs().count()}.piece(task, Signs::kBatch).size()};
}

// With y = L M0 u, entry g is v_g' (Bu - y + F H F'y)_g.
Matrix FactoredForm::times(const ConstMatrixRef& weights) const {
  const BlockLayout& layout = clusters.layout;
  Matrix sums = loadings.weighted_sums(weights);
  const Matrix null_fit = inverses.null_fit(sums);
  Matrix fit = inverses.tested_fit(sums, null_fit);
  Matrix image = large_zeros(weights.rows(), weights.cols());
  sums.setZero();
  for (Index index = 0; index < layout.chunk_count(); ++index) {
    const Chunk chunk = layout.chunk(index);
    const Panel y = layout.times(
        chunk, centring, residuals(chunk, [&](Index g) { return weights.col(g); }, null_fit));
    clusters.add_null_sums(chunk, y, sums);
    for (Index g = chunk.clusters.begin; g < chunk.clusters.end; ++g) {
      for (Index i = layout.coordinates(g).begin; i < layout.coordinates(g).end; ++i)
        image.col(g) -= restored[i] * y.col(i - chunk.coordinates.begin);
    }
  }
  if (layout.count() > 0) fit.leftCols(inverses.null_width) += inverses.null_fit(sums);
  loadings.add_images(fit, image);
  return image;
}

Matrix FactoredForm::whole() const {
  const Index count = signs().clusters();
  Matrix form = large_matrix(count, count);
  Stage stage("preparing the flips", real(count));
  parallel_pieces({0, count}, Signs::kBatch, [&](Range some) {
    Matrix units = Matrix::Zero(Signs::kBatch, count);
    units.middleCols(some.begin, some.size()).setIdentity();
    form.middleCols(some.begin, some.size()) = times(units).topRows(some.size()).transpose();
    stage.advance(real(some.size()));
  });
  return form;
}

}  // namespace lotest::detail
