#include "inference/contrasts.hpp"

#include <limits>

#include "inference/clustered.hpp"
#include "linalg/product.hpp"
#include "plan/plan.hpp"
#include "projection/checks.hpp"
#include "runtime/memory.hpp"
#include "runtime/message.hpp"

namespace lotest::detail {

namespace {

CovarianceEstimate leave_out_covariance(const Regression& regression, const Matrix& influence,
                                        const Options& options) {
  const Matrix weighted =
      regression.leave_out_variances(regression.design().demeans(options.demean)).asDiagonal() *
      influence;
  CovarianceEstimate found;
  found.matrix = product(influence.transpose(), weighted);
  found.df.setConstant(influence.cols(), std::numeric_limits<double>::infinity());
  found.plan = describe_blocks(Solver::kDirect, 0, real(2 * influence.size()));
  return found;
}

}  // namespace

Contrasts estimate_contrasts(const LeastSquares& regression, MatrixView R, Covariance kind,
                             const Options& options) {
  const Sample& used = regression.sample();
  const Index count = R.rows;
  check_view("R", R.data, R.rows, R.cols);
  check_width(R, used.lengths().size());
  require_memory(real(count) * (2 * real(used.size()) + 5 * real(R.cols) + 2 * real(count)),
                 message("the covariance of ", count, " contrasts"), "ask for fewer at a time");
  check_finite("R", R);
  Contrasts contrasts;
  contrasts.kind = name_of(kind == Covariance::automatic ? Covariance::CR2 : kind);
  contrasts.df_resid = regression.df();
  contrasts.dropped_rows = used.dropped_rows();
  if (count == 0) return contrasts;

  // An estimate is a'y, for the a in the span of X with X'a equal to the contrast.
  Matrix targets = Matrix::NullaryExpr(
      R.cols, count, [&](Index j, Index row) { return R(row, j) / used.lengths()[j]; });
  Vector units(count);
  for (Index at = 0; at < count; ++at) {
    units[at] = safe_norm(targets.col(at));
    if (units[at] > 0) targets.col(at) /= units[at];
  }
  auto [influence, is_identified] = regression.influence(targets);
  targets.resize(0, 0);
  contrasts.identified = std::move(is_identified);
  units = times_power_of_two(units, regression.outcome_exponent());
  for (Index at = 0; at < count; ++at) {
    if (!contrasts.identified[at]) units[at] = std::numeric_limits<double>::quiet_NaN();
  }
  const Vector estimates = (influence.transpose() * regression.outcome(false)).cwiseProduct(units);
  CovarianceEstimate found =
      kind == Covariance::leave_out
          ? leave_out_covariance(dynamic_cast<const Regression&>(regression), influence, options)
          : clustered_covariance(regression, std::move(influence), kind, false, options);
  mirror_lower(found.matrix);
  const Matrix covariance = units.asDiagonal() * found.matrix * units.asDiagonal();
  for (Index at = 0; at < count; ++at) {
    contrasts.df.push_back(contrasts.identified[at] ? found.df[at] : units[at]);
    contrasts.is_within_clusters.push_back(found.visible.size() > 0 && found.visible[at] < 0.5);
  }
  contrasts.kind = name_of(found.kind);
  contrasts.clusters = found.clusters;
  contrasts.plan = found.plan;
  contrasts.notes = found.notes;
  contrasts.remarks = std::move(found.few_clusters);
  contrasts.remarks.resize(count);
  for (const Remark& own : contrasts.remarks) contrasts.few_clusters.push_back(own.text);
  contrasts.estimates.assign(estimates.begin(), estimates.end());
  contrasts.covariance.assign(covariance.data(), covariance.data() + covariance.size());
  return contrasts;
}

}  // namespace lotest::detail
