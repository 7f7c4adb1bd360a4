#include "decomposition/forms.hpp"

namespace lotest::detail {

BatchFit::BatchFit(const TwoWay& model, Source source, bool is_rough)
    : model_(model),
      source_(std::move(source)),
      means_(Matrix::Zero(simd::kBundleWidth, model.units.classes)) {
  const Units& units = model.units;
  Matrix sums = model.zero_sums();
  std::vector<Across> weighted;
  model.for_each_worker({0, units.workers()}, [&](Index worker) {
    const Range some = units.of(worker);
    Across own = Across::Zero();
    weighted.clear();
    for (Index i = some.begin; i < some.end; ++i)
      own += weighted.emplace_back(units.root_weight[i] * source_(i));
    means_.col(units.class_of[worker]) += own / model.class_weights[units.class_of[worker]];
    if (some.size() > 1)
      model.add_targets(worker, own, [&](Index i) { return weighted[i - some.begin]; }, sums);
  });
  effects_ = model.solve(sums, is_rough);
}

void BatchFit::read(Index worker, Worker& own) const {
  const Units& units = model_.units;
  const Range some = units.of(worker);
  own.resize(some.size());
  Across sum = Across::Zero();
  for (Index i = some.begin; i < some.end; ++i) {
    Unit& unit = own[i - some.begin];
    unit.index = i;
    unit.given = source_(i);
    unit.firm = model_.firm_effect(i, effects_);
    sum += units.root_weight[i] * unit.given;
  }
  const Across effect = model_.worker_effect(worker, sum, effects_);
  for (Unit& unit : own) {
    unit.fitted = units.root_weight[unit.index] * (effect + unit.firm);
    unit.worker = effect - Across::Map(&means_(0, units.class_of[worker]));
  }
}

// For x = u or Pu, C x = X S^- (A beta + X'D x / 2) - D (x + M x) / 2.
void BatchFit::apply(const Diagonals* ratios, bool projects,
                     const std::function<void(Index, const ByForm&)>& visit) const {
  const Units& units = model_.units;
  const auto half_ratio = [&](int form, Index i) {
    return ratios == nullptr ? 0 : 0.5 * (*ratios)(form, i);
  };
  // A unit's part in the targets of its worker, or of its firm.
  const auto target = [&](int form, const Unit& unit, bool of_worker) -> Across {
    const bool is_own = form == (of_worker ? kWorkers : kFirms);
    const double scale = is_own ? 1 : form == kCovariance ? 0.5 : 0;
    return scale * model_.weight(unit.index) / model_.total_weight *
               (is_own == of_worker ? unit.worker : unit.firm) +
           units.root_weight[unit.index] * half_ratio(form, unit.index) *
               (projects ? unit.fitted : unit.given);
  };
  Worker own;
  ByForm totals;
  const auto read_totals = [&](Index worker) {
    read(worker, own);
    for (int form = 0; form < kForms; ++form) {
      totals[form].setZero();
      for (const Unit& unit : own) totals[form] += target(form, unit, true);
    }
  };

  std::array<Matrix, kForms> effects;
  for (Matrix& sums : effects) sums = model_.zero_sums();
  model_.for_each_worker({0, units.workers()}, [&](Index worker) {
    read_totals(worker);
    for (int form = 0; form < kForms; ++form) {
      const auto for_firm = [&](Index i) { return target(form, own[i - own[0].index], false); };
      model_.add_targets(worker, totals[form], for_firm, effects[form]);
    }
  });
  for (Matrix& sums : effects) sums = model_.solve(sums);
  ByForm images;
  model_.for_each_worker({0, units.workers()}, [&](Index worker) {
    read_totals(worker);
    for (int form = 0; form < kForms; ++form)
      totals[form] = model_.worker_effect(worker, totals[form], effects[form]);
    for (const Unit& unit : own) {
      const Index i = unit.index;
      const Across both = projects ? unit.fitted : Across(2 * unit.given - unit.fitted);
      for (int form = 0; form < kForms; ++form) {
        images[form] =
            units.root_weight[i] * (totals[form] + model_.firm_effect(i, effects[form])) -
            half_ratio(form, i) * both;
      }
      visit(i, images);
    }
  });
}

}  // namespace lotest::detail
