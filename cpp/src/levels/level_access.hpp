#pragma once

#include "levels/second_stage.hpp"
#include "levels/shrinkage.hpp"
#include "lotest/model.hpp"

namespace lotest::detail {

/// What the bindings need of a Model's single effects, beyond its public interface.
struct LevelAccess {
  static SecondStage second_stage(const Model& model, const EffectsOf& which, const Covariates& on,
                                  Over over, const Options& options);
  static ShrunkEffects shrink(const Model& model, const EffectsOf& which, const Covariates& toward,
                              bool by_size, const Options& options);
};

}  // namespace lotest::detail
