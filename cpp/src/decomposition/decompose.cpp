#include "decomposition/decompose.hpp"

#include <limits>

#include "decomposition/sampling_variance.hpp"
#include "lotest/fbar.hpp"
#include "plan/plan.hpp"
#include "runtime/memory.hpp"
#include "runtime/message.hpp"
#include "span/orthogonality.hpp"

namespace lotest::detail {
namespace {

constexpr double kNoValue = std::numeric_limits<double>::quiet_NaN();

/// Sets the residuals, and returns the forms of the least-squares effects.
Eigen::Vector3d fit_outcome(const Collapsed& model, Array& residuals) {
  const LeaveOutUnits& units = model.units;
  const BatchFit fit(
      model, [&](Index i) { return BundleColumn::Constant(units.outcome[i]); }, false);
  residuals.resize(units.count());
  Eigen::Vector3d forms = Eigen::Vector3d::Zero();
  BatchFit::Parts parts;
  for (const Stretch& stretch : model.stretches()) {
    fit.read(stretch, parts);
    residuals.segment(stretch.rows.begin, stretch.rows.size()) =
        (parts.given.row(0) - parts.fitted.row(0)).transpose();
    const auto alpha = parts.worker.row(0), psi = parts.firm.row(0);
    forms += Eigen::Vector3d(alpha.squaredNorm(), psi.squaredNorm(), alpha.dot(psi));
  }
  Orthogonality("the effects", residuals.matrix().norm(), units.outcome.matrix().norm())
      .require(model.regressors().transposed_times(residuals.matrix()));
  return forms / model.total_weight;
}

double correlation(const Eigen::Vector3d& forms) {
  return forms[kWorkers] > 0 && forms[kFirms] > 0
             ? forms[kCovariance] / std::sqrt(forms[kWorkers] * forms[kFirms])
             : kNoValue;
}

Eigen::Vector3d correlation_gradient(const Eigen::Vector3d& forms) {
  const double value = correlation(forms);
  return {-value / (2 * forms[kWorkers]), -value / (2 * forms[kFirms]),
          1 / std::sqrt(forms[kWorkers] * forms[kFirms])};
}

void describe_sample(const Sample& used, const LeaveOutSample& sample, Decomposition& result) {
  const LeaveOutUnits& units = sample.units;
  for (Index row = 0, at = 0; row < used.given_rows; ++row) {
    const bool is_fitted = at < used.size() && used.rows[at] == row;
    if (!is_fitted || !sample.is_used[at]) result.dropped_rows.push_back(row);
    at += is_fitted ? 1 : 0;
  }
  result.nobs = used.given_rows - length(result.dropped_rows);
  for (Index worker = 0; worker < units.workers(); ++worker) {
    const Range jobs = units.of(worker);
    result.movers += units.firm[jobs.begin] != units.firm[jobs.end - 1] ? 1 : 0;
  }
  result.leave_out = sample.by_match ? "match" : "row";
  for (const Remark& found : sample.warnings) warn(result, found);
}

}  // namespace

Decomposition decompose(const Regression& regression, const Components& request,
                        const Options& options) {
  const LeaveOutSample sample = leave_out_sample(regression, request, options.clusters);
  release_free_memory(regression.sample().size());
  const LeaveOutUnits& units = sample.units;
  const double memory = 16 * real(units.count()) + 300 * real(units.firms);
  require_memory(memory, "the decomposition", "use a subsample");
  const Collapsed model(units, decomposition_solver(units.firms, options),
                        regression.sample().size());
  const Index probes =
      decomposition_probes(model.span().shape().solver, units.firms, request.probes, options);
  Array residuals;
  const Eigen::Vector3d plug_in = fit_outcome(model, residuals);
  const Leverages leverages = find_leverages(model, residuals, probes, options.seed);
  const Eigen::Vector3d estimates =
      plug_in - leverages.tested.matrix() * leverages.variances.matrix();
  const SamplingVariance sampling(model, residuals, leverages, options.seed);

  const double z =
      std::sqrt(FBar::snedecor(1, std::numeric_limits<double>::infinity()).isf(options.alpha));
  const auto normal = [&](double biased, double estimate, const Eigen::Vector3d& gradient) {
    const double probing = gradient.dot(leverages.probing * gradient);
    const double error = std::sqrt(sampling.variance(gradient) + probing);
    return Component{
        biased, estimate, error, estimate - z * error, estimate + z * error, std::sqrt(probing)};
  };
  Decomposition result;
  const bool is_two_way = request.factors.size() == 2;
  const int exponent = 2 * regression.outcome_exponent();
  for (int form = 0; form < (is_two_way ? kForms : 1); ++form) {
    Component component = normal(plug_in[form], estimates[form], Eigen::Vector3d::Unit(form));
    if (const auto curved = sampling.bottleneck_interval(form, component.estimate, options.alpha)) {
      std::tie(component.conf_low, component.conf_high) = *curved;
      component.has_bottleneck = true;
    }
    for (double* value : {&component.plug_in, &component.estimate, &component.standard_error,
                          &component.conf_low, &component.conf_high, &component.probing_error})
      *value = std::ldexp(*value, exponent);
    result.components.push_back(component);
  }
  result.levels = {units.workers()};
  if (is_two_way) {
    result.components.push_back(
        normal(correlation(plug_in), correlation(estimates), correlation_gradient(estimates)));
    result.levels.push_back(units.firms);
  }
  if (sample.is_swapped) {
    std::swap(result.components[0], result.components[1]);
    std::swap(result.levels[0], result.levels[1]);
  }
  describe_sample(regression.sample(), sample, result);
  result.alpha = options.alpha;
  result.outcome_variance = std::ldexp(sample.outcome_variance, exponent);
  result.method = probes == 0 ? "exact" : "sampled";
  result.plan = describe_blocks(model.span().shape(), probes, memory);
  const auto is_noisy = [](const Component& component) {
    return 3 * component.probing_error > component.standard_error;
  };
  if (std::any_of(result.components.begin(), result.components.end(), is_noisy)) {
    warn(result, WarningCause::sampling, "the random probes add an error of over a third of a ",
         "standard error, so the estimates vary with the seed; try probes=", 4 * probes);
  }
  return result;
}

}  // namespace lotest::detail
