#pragma once

#include "lotest/model.hpp"
#include "plan/plan.hpp"
#include "projection/precision.hpp"
#include "projection/two_factors/coded_data.hpp"
#include "runtime/job.hpp"

namespace lotest::detail {

/// What the bindings need of a Model beyond its public interface.
struct ModelAccess {
  /// A model in which this hypothesis is cheaper to test.
  static Model expecting(const Data& data, const Hypothesis& hypothesis, const Options& options);
  /// From data that suits two factors, which spares a copy of it.
  static Model of_codes(const SharedCodedData& data, const Options& options);
  /// Tests name a solver, to check it against the other.
  static Model solved_by(Solver solver, const Data& data, const Options& options);
  static RankFindings rank_findings(const Model& model);
  static FTestResult ftest(const Model& model, const Hypothesis& hypothesis, const Options& options,
                           const Executor& executor, Route forced = Route::kAutomatic);
};

}  // namespace lotest::detail
