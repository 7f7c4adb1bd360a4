#pragma once

#include "decomposition/effects_model.hpp"
#include "decomposition/targets.hpp"

namespace lotest::detail {

/// The things that a table's variances are taken over: matches, firms or rows.
struct Atoms {
  /// For the factors or slopes that were asked for. Of two factors, effect 0 is the workers. Across
  /// groups there is an effect for each.
  static Atoms of_request(const EffectsModel& model, const Controls& controls);
  /// Rows, with the effects of the workers, the firms, each other factor and the other columns.
  static Atoms of_full_table(const EffectsModel& model, const Controls& controls);

  /// The populations of one group of Components::by. Over levels, two factors have three: matches,
  /// workers and firms. The full table has two: as a whole, and within classes.
  Index population(Index group, Index which = 0) const { return group * per_group + which; }

  Targets targets;
  Indices by_labels{-1};  ///< -1 without groups
  Indices across_labels;
  Index per_group = 1;
  Index compared = 0;  ///< across groups, the firms that are in all
};

/// The levels of the firms whose effects are not identified, at all or without some cluster.
struct LostLevels {
  LostLevels(const EffectsModel& model, const Controls& controls, const Lanes& hidden);

  Indices levels;
  bool is_arbitrary = false;  ///< effects depend on a normalisation of the other terms
  bool has_no_mean = false;   ///< slopes share a part that is not identified
};

}  // namespace lotest::detail
