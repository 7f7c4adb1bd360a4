#include "flips/studentized_form.hpp"

#include "runtime/memory.hpp"

namespace lotest::detail {
namespace {

/// C = B - M0 L M0, from its products with the unit vectors of the coordinates.
Matrix centred_matrix(const FactoredForm& form) {
  const ReducedClusters& clusters = form.clusters;
  const Chunk all{{0, clusters.layout.count()}, {0, clusters.layout.dimension()}};
  Matrix centred = large_matrix(all.coordinates.size(), all.coordinates.size());
  Stage stage("studentizing", real(all.coordinates.size()));
  parallel_pieces(all.coordinates, simd::kBundleWidth, [&](Range some) {
    Matrix sums = clusters.unit_sums(some, form.inverses.width());
    const Matrix null_fit = form.inverses.null_fit(sums);
    Bundle image = all.zeros();
    image.middleCols(some.begin, some.size()).setIdentity();
    clusters.add_images(all, null_fit, -1, image);
    image = -clusters.layout.times(all, form.centring, image);
    Matrix fit = form.inverses.tested_fit(sums, null_fit);
    sums.setZero();
    clusters.add_null_sums(all, image, sums);
    fit.leftCols(clusters.null_width) -= form.inverses.null_fit(sums);
    clusters.add_images(all, fit, 1, image);
    centred.middleCols(some.begin, some.size()) = image.topRows(some.size()).transpose();
    stage.advance(real(some.size()));
  });
  return centred;
}

}  // namespace

StudentizedForm::StudentizedForm(std::unique_ptr<const FactoredForm> form)
    : FlipJob(form->signs()),
      form_(std::move(form)),
      matrix_(form_->whole()),
      rescaled_(centred_matrix(*form_)) {
  matrix_.diagonal().setZero();
  spread_ = matrix_.norm();
  const Array& l = form_->clusters.eigenvalues;
  const Array scales = (l > 0).select(l.rsqrt(), 0);
  for (Index j = 0; j < l.size(); ++j) rescaled_.col(j).array() *= scales[j] * scales;
}

StudentizedForm::StudentizedForm(Reader& in) : FlipJob(Signs(in)) {
  in.next<int>();  // the kind of the form
  form_ = std::make_unique<FactoredForm>(in);
  in.read(rescaled_, spread_);
}

void StudentizedForm::save(Writer& out) const {
  out.write(int{kStudentizedFlips});
  signs().save(out);
  form_->save(out);
  out.write(rescaled_, spread_);
}

BundleColumn StudentizedForm::spreads(const Bundle& residuals) const {
  const BlockLayout& layout = form_->clusters.layout;
  BundleColumn squares = BundleColumn::Zero();
  for (Index h = 1; h < layout.count(); ++h) {
    const Range right = layout.coordinates(h);
    for (Index g = 0; g < h && right.size() > 0; ++g) {
      const Range left = layout.coordinates(g);
      BundleColumn entry = BundleColumn::Zero();
      for (Index j = right.begin; j < right.end; ++j) {
        BundleColumn sum = BundleColumn::Zero();
        for (Index i = left.begin; i < left.end; ++i) sum += rescaled_(i, j) * residuals.col(i);
        entry += sum.cwiseProduct(residuals.col(j));
      }
      squares += entry.cwiseAbs2();
    }
    Run::poll();
  }
  return (2 * squares).cwiseSqrt();
}

std::vector<double> StudentizedForm::run(Index task) const {
  Bundle residuals(Signs::kBatch, rescaled_.cols());
  const Array values =
      form_->values(signs().batch(task), [&](const Chunk& chunk, const Bundle& own) {
        residuals.middleCols(chunk.coordinates.begin, chunk.coordinates.size()) = own;
      });
  const Array own = spreads(residuals);
  // A flip that the null model fits exactly is rounding error over rounding error.
  const Array found = (own > 1e-8 * spread_).select(values * spread_ / own, 0);
  return {found.data(), found.data() + Range{0, signs().count()}.piece(task, Signs::kBatch).size()};
}

}  // namespace lotest::detail
