#pragma once

#include "decomposition/leave_out_sample.hpp"
#include "lotest/effects.hpp"
#include "span/regression.hpp"

namespace lotest::detail {

/// The effects of one factor or set of slopes. A reference level comes last, with or without rows.
struct ChosenEffects {
  /// Refuses effects that cannot be compared even within a component.
  ChosenEffects(const Regression& regression, const EffectsOf& which);

  bool is_of_slopes() const { return request.slopes >= 0; }
  /// Slopes that are identified need no normalisation.
  bool is_centred(Index component) const {
    return !is_of_slopes() || component > 0 || request.is_relative;
  }
  [[noreturn]] void refuse_lone_levels() const;

  Components request;  ///< for their variance over levels
  Levels levels;
  Remark name;
  Effects effects;
  Array weights;      ///< of each level's rows
  Indices set_sizes;  ///< the levels in each component
  Indices columns;    ///< each level's coefficient, or -1
};

}  // namespace lotest::detail
