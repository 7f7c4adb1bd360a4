#pragma once

#include "decomposition/units.hpp"
#include "plan/plan.hpp"
#include "projection/clustered/blocks.hpp"
#include "projection/gram_inverse.hpp"

namespace lotest::detail {

/// Least squares on the units, for a batch of targets X'r. Only the firms' effects are held: a
/// worker's follows from them, so a batch takes two passes and no memory by the unit.
class TwoWay {
 public:
  TwoWay(const Units& given, const Options& options);

  /// Calls visit(worker) on each worker of a range.
  template <class Visit>
  void for_each_worker(Range workers, const Visit& visit) const {
    for (Index worker = workers.begin; worker < workers.end; ++worker) {
      visit(worker);
      if (worker % 4096 == 0) Run::poll();
    }
  }
  /// Adds a mover's targets to the firms', with the worker's own effect eliminated. `for_firm`
  /// gives those of a unit's firm.
  template <class ForFirm>
  void add_targets(Index worker, const Across& own, const ForFirm& for_firm, Matrix& sums) const {
    const Range some = units.of(worker);
    for (Index i = some.begin; i < some.end; ++i) {
      if (i + 8 < units.count()) prefetch(sums, units.firm[i + 8]);
      Across::Map(&sums(0, units.firm[i])) += for_firm(i) - share(worker, i) * own;
    }
  }
  /// The firms' effects, with a weighted mean of zero. Rough ones have four digits.
  Matrix solve(const Matrix& sums, bool is_rough = true) const;
  /// The effect of a worker with this target.
  Across worker_effect(Index worker, const Across& own, const Matrix& effects) const {
    const Range some = units.of(worker);
    Across effect = own / worker_weights[worker];
    for (Index i = some.begin; i < some.end; ++i) {
      if (i + 8 < units.count()) prefetch(effects, units.firm[i + 8]);
      effect -= share(worker, i) * firm_effect(i, effects);
    }
    return effect;
  }
  Across firm_effect(Index unit, const Matrix& effects) const {
    return Across::Map(&effects(0, units.firm[unit]));
  }
  double weight(Index unit) const { return square(units.root_weight[unit]); }
  double share(Index worker, Index unit) const { return weight(unit) / worker_weights[worker]; }
  Matrix zero_sums() const;

  const Units& units;
  Array worker_weights, firm_weights, class_weights;
  double total_weight = 0;
  Solver solver = Solver::kDirect;

 private:
  static void prefetch(const Matrix& bundle, Index firm) {
    __builtin_prefetch(&bundle(0, firm));
    __builtin_prefetch(&bundle(simd::kBundleWidth - 1, firm));
  }

  std::shared_ptr<const GramInverse> inverse_;
  Indices solved_firms_;
  Array scales_;
};

}  // namespace lotest::detail
