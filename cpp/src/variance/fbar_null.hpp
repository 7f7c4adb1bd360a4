#pragma once

#include "lotest/fbar.hpp"
#include "seam/null_distribution.hpp"
#include "variance/moments.hpp"

namespace lotest::detail {

/// The paper's null distribution: F-bar, moved and stretched to the leave-out moments. F-bar has
/// a centre of one, so the numerator is taken to be mean + (F-bar - 1) sqrt(variance) / spread.
class FBarNull final : public NullDistribution {
 public:
  FBarNull(NullMoments moments, Index df_num, Index df_denom, const Options& options);

  double mean() const override { return moments_.mean; }
  double variance() const override;
  double variance_stderr() const override;
  double tail(double numerator) const override { return tail_at(numerator, scale_); }
  std::pair<double, double> tail_range(double numerator) const override;
  double upper_quantile(double alpha) const override;
  void annotate(FTestResult& result, const OutcomeUnits& units, double denominator) const override;

 private:
  bool is_replaced() const { return !moments_.variance.is_positive(moments_.magnitudes); }
  double tail_at(double numerator, double scale) const;
  void add_warnings(FTestResult& result) const;

  NullMoments moments_;
  bool restricted_;
  std::vector<double> weights_;
  FBar shape_;
  double scale_ = 0;
};

}  // namespace lotest::detail
