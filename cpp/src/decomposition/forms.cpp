#include "decomposition/forms.hpp"

namespace lotest::detail {

BatchFit::BatchFit(const Collapsed& model, Source source, bool is_rough)
    : model_(model),
      source_(std::move(source)),
      means_(Matrix::Zero(simd::kBundleWidth, model.units.classes)) {
  Matrix sums = model.zero_sums();
  Bundle given;
  for (const Stretch& stretch : model.stretches()) {
    read_given(stretch, given);
    model.add_class_means(stretch, given, means_);
    model.project(stretch, 1, -1, given);
    model.add_sums(stretch, given, sums);
  }
  effects_ = model.solve(sums, is_rough);
}

void BatchFit::read_given(const Stretch& stretch, Bundle& given) const {
  given.resize(simd::kBundleWidth, stretch.rows.size());
  for (Index at = 0; at < given.cols(); ++at) given.col(at) = source_(stretch.rows.begin + at);
}

void BatchFit::read(const Stretch& stretch, Parts& parts) const {
  read_given(stretch, parts.given);
  model_.set_firm_part(stretch, effects_, parts.firm);
  model_.project(stretch, 0, 1, parts.worker = parts.given - parts.firm);
  parts.fitted = parts.worker + parts.firm;
  model_.subtract_class_means(stretch, means_, parts.worker);
}

// For x = u or Pu, C x = X S^- (A beta + X'D x / 2) - D (x + M x) / 2. The targets in brackets are
// the workers' sums of one vector on the units, and the firms' sums of another.
void BatchFit::apply(const Diagonals* ratios, bool projects,
                     const std::function<void(Index, const ByForm&)>& visit) const {
  const auto half_ratio = [&](int form, Index i) {
    return ratios == nullptr ? 0 : 0.5 * (*ratios)(form, i);
  };
  Parts parts;
  const auto set_target = [&](const Stretch& stretch, int form, bool of_workers, Bundle& target) {
    const bool is_own = form == (of_workers ? kWorkers : kFirms);
    const double scale = (is_own ? 1 : form == kCovariance ? 0.5 : 0) / model_.total_weight;
    const Bundle& effects = is_own == of_workers ? parts.worker : parts.firm;
    const Bundle& x = projects ? parts.fitted : parts.given;
    target.resize(simd::kBundleWidth, x.cols());
    for (Index at = 0; at < x.cols(); ++at)
      target.col(at) =
          scale * effects.col(at) + half_ratio(form, stretch.rows.begin + at) * x.col(at);
  };

  std::array<Matrix, kForms> effects;
  std::array<Bundle, kForms> fits;
  Bundle scratch;
  for (Matrix& sums : effects) sums = model_.zero_sums();
  for (const Stretch& stretch : model_.stretches()) {
    read(stretch, parts);
    for (int form = 0; form < kForms; ++form) {
      set_target(stretch, form, true, scratch);
      model_.project(stretch, 0, 1, scratch);
      set_target(stretch, form, false, fits[0]);
      model_.add_sums(stretch, fits[0] -= scratch, effects[form]);
    }
  }
  for (Matrix& sums : effects) sums = model_.solve(sums);
  ByForm images;
  for (const Stretch& stretch : model_.stretches()) {
    read(stretch, parts);
    for (int form = 0; form < kForms; ++form) {
      set_target(stretch, form, true, fits[form]);
      model_.set_fit(stretch, effects[form], fits[form], scratch);
    }
    for (Index at = 0; at < stretch.rows.size(); ++at) {
      const Index i = stretch.rows.begin + at;
      const auto fitted = parts.fitted.col(at);
      const BundleColumn both =
          projects ? BundleColumn(fitted) : BundleColumn(2 * parts.given.col(at) - fitted);
      for (int form = 0; form < kForms; ++form)
        images[form] = fits[form].col(at) - half_ratio(form, i) * both;
      visit(i, images);
    }
  }
}

}  // namespace lotest::detail
