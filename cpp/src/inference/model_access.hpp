#pragma once

#include "lotest/model.hpp"
#include "plan/plan.hpp"
#include "runtime/job.hpp"
#include "sample/sample.hpp"

namespace lotest::detail {

/// What the bindings need of a Model beyond its public interface.
struct ModelAccess {
  /// The first half of a fit. The caller can then let go of all its data but the outcome.
  static std::shared_ptr<Sample> copy(Input&& input, VectorView y, const Options& options);
  /// The second half. A hypothesis, if known already, is made cheaper to test. Tests name a solver,
  /// to check it against the other.
  static Model fit(std::shared_ptr<const Sample> sample, VectorView y, const Options& options,
                   const Hypothesis* expected = nullptr, Solver solver = Solver::kAutomatic);

  /// As solve_slopes gives them, without `nobs`.
  static Effects slopes(const Model& model, const Indices& columns, Index common,
                        const Options& options);
  static RankFindings rank_findings(const Model& model);
  /// The rows that were dropped for their leverage, though they are no singletons.
  static Indices leverage_rows(const Model& model);
  /// For each row of R, whether that contrast is identified.
  static std::vector<bool> identifies(const Model& model, MatrixView R, const Options& options);
  /// For each level of each factor, whether its coefficient is sure not to be identified by itself.
  /// All other coefficients get false.
  static std::vector<bool> open_levels(const Model& model, const Options& options);
  static Contrasts contrasts(const Model& model, MatrixView R, const Options& options,
                             Covariance kind, Degrees degrees);
  static FTestResult ftest(const Model& model, const Hypothesis& hypothesis, const Options& options,
                           const Executor& executor, Route forced = Route::kAutomatic);
};

}  // namespace lotest::detail
