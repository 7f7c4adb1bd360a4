#pragma once

#include "decomposition/sampling_variance.hpp"

namespace lotest::detail {

/// A model with some units left out at a time, exactly or by probes as the plan has it.
class LeaveOutFit {
 public:
  using Unit = LeaveOutSample::Unit;

  /// `hidden` is told reliably only on request. Fits of one model may share the entries of its
  /// inverse, which the last of them lets go once it has its estimates.
  LeaveOutFit(const EffectsModel& model, Unit unit, const Options& options, bool tells_hidden,
              std::shared_ptr<const GramInverse> entries = nullptr);
  static std::shared_ptr<const GramInverse> entries_of(const EffectsModel& model);

  const Partition& clusters() const { return clusters_; }
  /// Whether no cluster reaches beyond one group.
  bool lies_within_groups() const { return lies_within_groups_; }
  /// The coefficients of ReducedFit::hidden.
  Lanes hidden() const { return fit_.coefficients(fit_.hidden); }

  /// Takes the effects, which must outlive it. `workers` is theirs among them, or -1.
  void aim_at(const Targets& targets, Stayers::Rule rule, Index workers);
  // The rest comes after that.
  LeaveOutProblem problem() const { return {fit_, *stayers_, *targets_, options_.seed}; }
  FormEstimates estimate(const Combination& forms);
  /// Zero if all was exact.
  Index probes_used() const { return has_probed_ ? probes_ : 0; }

 private:
  FormEstimates estimate_with_entries(const Combination& forms);

  const EffectsModel& model_;
  const Options& options_;
  Partition clusters_;
  bool lies_within_groups_;
  ReducedFit fit_;
  Index probes_;
  bool has_probed_ = false;
  const Targets* targets_ = nullptr;
  std::unique_ptr<const Stayers> stayers_;
};

}  // namespace lotest::detail
