#pragma once

#include <memory>

#include "lotest/comparison.hpp"
#include "lotest/data.hpp"
#include "lotest/decomposition.hpp"
#include "lotest/effects.hpp"
#include "lotest/export.hpp"
#include "lotest/hypothesis.hpp"
#include "lotest/options.hpp"
#include "lotest/result.hpp"

namespace lotest {

namespace detail {
class Regression;
struct LevelAccess;
struct ModelAccess;
}  // namespace detail

/// A factorised regression, for several tests on the same data. It keeps no view of the data, is
/// cheap to copy, and may be used from several threads at once.
class LOTEST_API Model {
 public:
  /// Reads `drop`, `threads` and `progress` from the options. Clusters go to each later call.
  explicit Model(const Data& data, const Options& options = {});

  /// The same regressors, not factorised again, with another outcome for each row of the data.
  Model with_outcome(VectorView y, const Options& options = {}) const;

  /// The number of rows in use.
  Index nobs() const;
  /// The residual degrees of freedom.
  Index df_resid() const;
  /// The positions of rows with weight zero, and of those that Options::drop names.
  std::vector<Index> dropped_rows() const;
  /// y - X beta, on the rows that are not dropped.
  std::vector<double> residuals(const Options& options = {}) const;
  /// X beta, on the same rows.
  std::vector<double> fitted(const Options& options = {}) const;
  /// A least-squares beta. A collinear column gets zero, and factors are normalised as in Effects.
  std::vector<double> coefficients(const Options& options = {}) const;
  /// For each factor of the data.
  std::vector<Effects> effects(const Options& options = {}) const;
  /// With a standard error for each. Like `project`, it refuses a factor with a reference level.
  /// Reads `clusters`, `method` and `seed`.
  Effects effects_with_errors(const EffectsOf& which, const Options& options = {}) const;
  /// The fitted values under a hypothesis, on the rows that are not dropped.
  std::vector<double> null_fit(const Hypothesis& hypothesis, const Options& options = {}) const;

  /// The leave-out test or, with clusters, the sign-flip test.
  FTestResult ftest(const Hypothesis& hypothesis, const Options& options = {}) const;
  /// The classical F test or a Wald test, which may not keep its size.
  WaldResult wald(const Hypothesis& hypothesis, Wald kind, const Options& options = {}) const;
  /// Several kinds, which share the null model.
  std::vector<WaldResult> wald_tests(const Hypothesis& hypothesis, const std::vector<Wald>& kinds,
                                     const Options& options = {}) const;
  /// Some coefficients by their numbers, with standard errors, p-values and intervals.
  Contrasts estimates(const std::vector<Index>& columns, const Options& options = {},
                      Covariance kind = Covariance::automatic) const;
  /// The same for a contrast in each row of R, which may leave out the columns of all the factors.
  Contrasts contrasts(MatrixView R, const Options& options = {}) const;
  /// With a chosen kind of standard error.
  Contrasts contrasts(MatrixView R, const Options& options, Covariance kind) const;
  /// The regression of some effects on the columns of Z, within connected sets and so without an
  /// intercept. Z has a row for each row of the data. The result's `dropped_rows` are those with a
  /// NaN in Z, and those of levels that can be compared with no other once a cluster is left out.
  Contrasts project(const EffectsOf& which, MatrixView Z, const Options& options = {},
                    Over over = Over::rows, Covariance kind = Covariance::automatic) const;
  /// Leave-out variance components. Reads `alpha`, `method`, `seed` and `clusters`.
  Decomposition decompose(const Components& components, const Options& options = {}) const;

 private:
  friend struct detail::LevelAccess;
  friend struct detail::ModelAccess;
  explicit Model(std::shared_ptr<const detail::Regression> fitted) : fitted_(std::move(fitted)) {}

  std::shared_ptr<const detail::Regression> fitted_;
  bool was_given_clusters_ = false;
};

/// The leave-out test of Anatolyev and Sølvsten or, with clusters, the sign-flip test.
LOTEST_API FTestResult ftest(const Data& data, const Hypothesis& hypothesis,
                             const Options& options = {});

}  // namespace lotest
