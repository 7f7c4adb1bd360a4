#include "decomposition/collapsed.hpp"

#include "runtime/memory.hpp"

namespace lotest::detail {
namespace {

Regressors regressors_of(const LeaveOutUnits& units) {
  Regressors out(units.count(), units.workers() + units.firms, RowScale(units.root_weight));
  const auto add_factor = [&](ShortIndices codes, Index first, Index levels) {
    ShortIndices columns(levels);
    std::iota(columns.begin(), columns.end(), first);
    out.factors.emplace_back(std::move(codes), columns, Array::Ones(levels), out.root_weights,
                             false);
  };
  ShortIndices workers(units.count());
  for (Index worker = 0; worker < units.workers(); ++worker)
    std::fill_n(workers.begin() + units.of(worker).begin, units.of(worker).size(), worker);
  add_factor(std::move(workers), 0, units.workers());
  if (units.firms > 1) add_factor(units.firm, units.workers(), units.firms);
  out.normalise(Matrix(units.count(), 0));
  return out;
}

/// The workers are the groups even where they are the fewer.
Layout layout_of(const Regressors& regressors, Solver solver, Index rows) {
  Layout layout;
  layout.groups = &regressors.factors.front();
  if (length(regressors.factors) == 1) return layout;
  layout.width = layout.others.emplace_back(regressors.factors.back()).count();
  layout.graph_factors = solver == Solver::kDirect ? 0 : 1;
  if (solver == Solver::kForEntries) {
    layout.max_operations = affordable_operations(rows, square(regressors.root_weights.range()));
  }
  return layout;
}

}  // namespace

Collapsed::Collapsed(const LeaveOutUnits& given, Solver solver, Index rows)
    : units(given),
      class_weights(Array::Zero(units.classes)),
      regressors_(regressors_of(units)),
      span_(regressors_, layout_of(regressors_, solver, rows), {}, {}),
      firm_weights_(Vector::Zero(span_.gram() == nullptr ? 1 : span_.gram()->width() + 1)) {
  for (Index i = 0; i < units.count(); ++i) {
    class_weights[class_of(i)] += square(units.root_weight[i]);
    firm_weights_[span_.gram() == nullptr ? 0 : span_.gram()->within().feature_of(0, i)] +=
        square(units.root_weight[i]);
  }
  total_weight = class_weights.sum();
}

Matrix Collapsed::zero_sums() const {
  return large_zeros(simd::kBundleWidth, firm_weights_.size());
}

void Collapsed::add_sums(const Stretch& stretch, const Bundle& block, Matrix& sums) const {
  Run::poll();
  if (span_.gram() != nullptr) span_.gram()->within().add_sums(stretch.rows, block, sums);
}

Matrix Collapsed::solve(const Matrix& sums, bool is_rough) const {
  if (span_.gram() == nullptr) return zero_sums();
  const auto scales = span_.gram()->within().scales().matrix().asDiagonal();
  Matrix effects = large_matrix(sums.rows(), sums.cols());
  auto solved = effects.leftCols(scales.cols());
  solved = sums.leftCols(scales.cols()) * scales;
  solved =
      span_.gram()->inverse()->solve(solved, Vector::Zero(sums.rows()), is_rough ? 1e-7 : 1e-20) *
      scales;
  effects.rightCols(1).setZero();
  const Vector means = effects * firm_weights_ / total_weight;
  effects.colwise() -= means;
  return effects;
}

void Collapsed::set_firm_part(const Stretch& stretch, const Matrix& effects, Bundle& block) const {
  Run::poll();
  block.resize(simd::kBundleWidth, stretch.rows.size());
  if (span_.gram() == nullptr) return void(block.setZero());
  span_.gram()->within().set_images(stretch.rows, effects, block);
}

// X beta = DD'(a - Z psi) + Z psi
void Collapsed::set_fit(const Stretch& stretch, const Matrix& effects, Bundle& a,
                        Bundle& scratch) const {
  set_firm_part(stretch, effects, scratch);
  project(stretch, 0, 1, a -= scratch);
  a += scratch;
}

void Collapsed::add_class_means(const Stretch& stretch, const Bundle& block, Matrix& means) const {
  for (Index i = stretch.rows.begin; i < stretch.rows.end; ++i) {
    BundleColumn::Map(&means(0, class_of(i))) +=
        units.root_weight[i] / class_weights[class_of(i)] * block.col(i - stretch.rows.begin);
  }
}

void Collapsed::subtract_class_means(const Stretch& stretch, const Matrix& means,
                                     Bundle& block) const {
  for (Index i = stretch.rows.begin; i < stretch.rows.end; ++i)
    block.col(i - stretch.rows.begin) -=
        units.root_weight[i] * BundleColumn::Map(&means(0, class_of(i)));
}

}  // namespace lotest::detail
