#pragma once

#include "seam/null_distribution.hpp"
#include "seam/test_problem.hpp"

namespace lotest::detail {

/// Fisher's F with its counts, which every test shares.
struct FStatistic {
  Index nobs = 0;
  Index df_num = 0;
  Index df_denom = 0;
  Index stated_restrictions = 0;
  Indices dropped_rows;
  double numerator = 0;
  double residual_variance = 0;
  OutcomeUnits units;
  bool has_exact_ranks = true;
  Plan plan;
  std::vector<Remark> warnings;  ///< of the fit

  double denominator() const { return real(df_num) * residual_variance; }
};

FStatistic f_statistic(const TestProblem& test);

/// Refers the statistic to its null distribution, wherever that came from.
FTestResult decide(const FStatistic& statistic, const NullDistribution& null, double alpha);

}  // namespace lotest::detail
