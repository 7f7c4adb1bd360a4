#include "inference/contrasts.hpp"

#include <limits>

#include "inference/clustered.hpp"
#include "linalg/product.hpp"
#include "lotest/fbar.hpp"
#include "plan/plan.hpp"
#include "runtime/memory.hpp"
#include "runtime/message.hpp"
#include "sample/checks.hpp"
#include "span/leverage_one.hpp"

namespace lotest::detail {

namespace {

constexpr double kNoValue = std::numeric_limits<double>::quiet_NaN();

void erase(Matrix& covariance, Index estimate) {
  covariance.row(estimate).setConstant(kNoValue);
  covariance.col(estimate).setConstant(kNoValue);
}

/// A row of leverage one has no estimate of its variance, and so neither has what rests on it.
CovarianceEstimate leave_out_covariance(const Regression& regression, const Matrix& influence,
                                        const Options& options) {
  const Array variances =
      regression.leave_out_variances(regression.design().demeans(options.demean));
  const Matrix weighted = variances.isNaN().select(0, variances).matrix().asDiagonal() * influence;
  CovarianceEstimate found;
  found.matrix = product(influence.transpose(), weighted);
  found.df.setConstant(influence.cols(), std::numeric_limits<double>::infinity());
  found.plan = describe_blocks(regression.shape(), 0, real(2 * influence.size()));
  const Index unknown = variances.isNaN().count();
  Index lacking = 0;
  for (Index j = 0; j < influence.cols() && unknown > 0; ++j) {
    const Array squares = influence.col(j).array().square();
    if (!(variances.isNaN().select(squares, 0).sum() > kLeverageOne * squares.sum())) continue;
    erase(found.matrix, j);
    ++lacking;
  }
  found.is_within_clusters.resize(influence.cols());
  for (Index j = 0; j < influence.cols(); ++j) {
    const double rounding = 1e-20 * regression.residual_variance() * influence.col(j).squaredNorm();
    found.is_zero.push_back(!std::isnan(found.matrix(j, j)) &&
                            influence.col(j).cwiseProduct(regression.residuals()).squaredNorm() <
                                rounding);
  }
  if (lacking > 0) {
    found.notes.push_back(message("The leave-out variances cannot use the ", unknown,
                                  " row(s) of leverage one, so the ", lacking,
                                  " estimate(s) that rest on them have no standard error."));
  }
  return found;
}

void set_intervals(Contrasts& contrasts, double alpha) {
  const Index count = length(contrasts.estimates);
  for (auto* own :
       {&contrasts.standard_errors, &contrasts.pvalues, &contrasts.conf_low, &contrasts.conf_high})
    own->assign(count, kNoValue);
  double last_df = 0, critical = 0;
  for (Index at = 0; at < count; ++at) {
    const double estimate = contrasts.estimates[at], df = contrasts.df[at];
    const double error = contrasts.standard_errors[at] =
        std::sqrt(contrasts.covariance[at * count + at]);
    if (std::isnan(error) || !(df > 0)) continue;
    const FBar squared_t = FBar::snedecor(1, df);
    if (std::exchange(last_df, df) != df) critical = std::sqrt(squared_t.isf(alpha));
    contrasts.pvalues[at] = squared_t.sf(square(estimate / error));
    contrasts.conf_low[at] = estimate - critical * error;
    contrasts.conf_high[at] = estimate + critical * error;
  }
}

}  // namespace

Contrasts estimate_contrasts(const Regression& regression, MatrixView R, Covariance kind,
                             const Options& options, Degrees degrees) {
  const Sample& used = regression.sample();
  const Index count = R.rows;
  check_view("R", R.data, R.rows, R.cols);
  check_width(R, used.lengths.size());
  require_memory(real(count) * (2 * real(used.size()) + 5 * real(R.cols) + 2 * real(count)),
                 message("the covariance of ", count, " contrasts"), "ask for fewer at a time");
  check_finite(remark("R"), R);
  Contrasts contrasts;
  contrasts.kind = name_of(kind == Covariance::automatic ? Covariance::CR2 : kind);
  contrasts.df_resid = regression.df();
  contrasts.dropped_rows = used.dropped_rows();
  const double squares = regression.residuals().squaredNorm();
  contrasts.r_squared = 1 - squares / square(regression.outcome_length());
  const double mean_weight = used.root_weights().sum_of_squares(used.size()) / real(used.size());
  contrasts.rmse = std::ldexp(std::sqrt(regression.residual_variance() / mean_weight),
                              regression.outcome_exponent());
  if (count == 0) return contrasts;

  auto [influence, units, is_identified] = regression.influence(R);
  contrasts.identified = std::move(is_identified);
  for (Index at = 0; at < count; ++at) {
    if (!contrasts.identified[at]) units[at] = kNoValue;
  }
  const Vector estimates = regression.estimates(influence).cwiseProduct(units);
  CovarianceEstimate found =
      kind == Covariance::leave_out
          ? leave_out_covariance(regression, influence, options)
          : clustered_covariance(regression, std::move(influence), kind, false, options, degrees);
  mirror_lower(found.matrix);
  for (Index at = 0; at < count; ++at) {
    if (!found.is_zero[at]) continue;
    erase(found.matrix, at);
    found.df[at] = kNoValue;
  }
  const Matrix covariance = units.asDiagonal() * found.matrix * units.asDiagonal();
  for (Index at = 0; at < count; ++at) {
    contrasts.df.push_back(contrasts.identified[at] ? found.df[at] : units[at]);
  }
  contrasts.kind = name_of(found.kind);
  contrasts.is_within_clusters = found.is_within_clusters;
  contrasts.clusters = found.clusters;
  contrasts.plan = found.plan;
  contrasts.notes = found.notes;
  contrasts.remarks = std::move(found.few_clusters);
  contrasts.remarks.resize(count);
  for (const Remark& own : contrasts.remarks) contrasts.few_clusters.push_back(own.text);
  contrasts.estimates.assign(estimates.begin(), estimates.end());
  contrasts.covariance.assign(covariance.data(), covariance.data() + covariance.size());
  set_intervals(contrasts, options.alpha);
  return contrasts;
}

void erase_contrast(Contrasts& contrasts, Index at) {
  const Index count = length(contrasts.estimates);
  contrasts.identified[at] = false;
  for (auto* own : {&contrasts.estimates, &contrasts.df, &contrasts.standard_errors,
                    &contrasts.pvalues, &contrasts.conf_low, &contrasts.conf_high})
    (*own)[at] = kNoValue;
  for (Index j = 0; j < count; ++j)
    contrasts.covariance[at * count + j] = contrasts.covariance[j * count + at] = kNoValue;
}

}  // namespace lotest::detail
