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
Bundle FactoredForm::residuals(const Chunk& chunk, const Weights& weights_of,
                               const Matrix& null_fit) const {
  Bundle bundle(Signs::kBatch, chunk.coordinates.size());
  for (Index g = chunk.clusters.begin; g < chunk.clusters.end; ++g) {
    const Range own = clusters.layout.coordinates(g);
    if (own.size() == 0) continue;
    const BundleColumn weights = weights_of(g);
    for (Index i = own.begin; i < own.end; ++i)
      bundle.col(i - chunk.coordinates.begin) = restored[i] * weights;
  }
  clusters.add_images(chunk, null_fit, -1, bundle);
  Run::poll();
  return bundle;
}

Vector FactoredForm::values(const std::vector<std::uint16_t>& bits,
                            const std::function<void(const Chunk&, const Bundle&)>& see) const {
  const BlockLayout& layout = clusters.layout;
  Matrix sums = loadings.signed_sums(bits);
  const Matrix fit = layout.count() == 0 ? Matrix() : inverses.null_fit(sums);
  BundleColumn values = inverses.tested_forms(sums, fit);
  recycle(sums);
  for (Index index = 0; index < layout.chunk_count(); ++index) {
    const Chunk chunk = layout.chunk(index);
    const Bundle left = residuals(chunk, [&](Index g) { return signs_of(bits[g]); }, fit);
    const Bundle right = layout.times(chunk, centring, left);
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
template <class Weights>
void FactoredForm::multiply(Matrix sums, const Weights& weights_of, const Visit& visit) const {
  const BlockLayout& layout = clusters.layout;
  const Matrix null_fit = inverses.null_fit(sums);
  Matrix fit = inverses.tested_fit(sums, null_fit);
  const auto centred = [&](const Chunk& chunk) {
    return layout.times(chunk, centring, residuals(chunk, weights_of, null_fit));
  };
  if (layout.count() > 0) {
    sums.setZero();
    for (Index index = 0; index < layout.chunk_count(); ++index)
      clusters.add_null_sums(layout.chunk(index), centred(layout.chunk(index)), sums);
    fit.leftCols(inverses.null_width) += inverses.null_fit(sums);
  }
  const Range all{0, signs().clusters()};
  for (Index index = 0; index < all.piece_count(1024); ++index) {
    const Range some = all.piece(index, 1024);
    Bundle image = Bundle::Zero(Signs::kBatch, some.size());
    loadings.add_images(fit, some, image);
    if (layout.count() > 0) {
      const Chunk chunk{
          some, {layout.coordinates(some.begin).begin, layout.coordinates(some.end - 1).end}};
      const Bundle y = centred(chunk);
      for (Index g = some.begin; g < some.end; ++g) {
        for (Index i = layout.coordinates(g).begin; i < layout.coordinates(g).end; ++i)
          image.col(g - some.begin) -= restored[i] * y.col(i - chunk.coordinates.begin);
      }
    }
    visit(some, image);
  }
}

void FactoredForm::for_each_product(const std::vector<std::uint16_t>& bits,
                                    const Visit& visit) const {
  multiply(loadings.signed_sums(bits), [&](Index g) { return signs_of(bits[g]); }, visit);
}

Matrix FactoredForm::whole() const {
  const Index count = signs().clusters();
  Matrix form = large_matrix(count, count);
  Stage stage("preparing the flips", real(count));
  parallel_pieces({0, count}, Signs::kBatch, [&](Range some) {
    Matrix units = Matrix::Zero(Signs::kBatch, count);
    units.middleCols(some.begin, some.size()).setIdentity();
    multiply(
        loadings.weighted_sums(units), [&](Index g) { return units.col(g); },
        [&](Range rows, const Bundle& image) {
          form.block(rows.begin, some.begin, rows.size(), some.size()) =
              image.topRows(some.size()).transpose();
        });
    stage.advance(real(some.size()));
  });
  return form;
}

}  // namespace lotest::detail
