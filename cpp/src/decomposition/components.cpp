#include "decomposition/components.hpp"

#include "lotest/fbar.hpp"

namespace lotest::detail {
namespace {

constexpr double kNoEstimate = std::numeric_limits<double>::quiet_NaN();

/// The value of a row from those of its forms, and on request its gradient in them.
template <class Value>
double evaluate(const TableRow& row, const Value& value_of, Combination* gradient = nullptr) {
  std::vector<double> sums;
  for (const auto& [forms, power] : row.powers) {
    double& sum = sums.emplace_back();
    for (const auto& [form, weight] : forms) sum += weight * value_of(form);
    if (power != 1 && !(sum > 0)) return kNoEstimate;
  }
  const auto product_without = [&](Index skipped) {
    double product = 1;
    for (Index at = 0; at < length(sums); ++at)
      product *= at == skipped ? 1 : std::pow(sums[at], row.powers[at].second);
    return product;
  };
  for (Index at = 0; at < length(sums) && gradient != nullptr; ++at) {
    const auto& [forms, power] = row.powers[at];
    const double slope = power * std::pow(sums[at], power - 1) * product_without(at);
    for (const auto& [form, weight] : forms) (*gradient)[form] += slope * weight;
  }
  return product_without(-1);
}

/// Of the mean over the probes of a combination's correction. Populations have probes of their own.
double variance_over_probes(const Combination& forms, const FormEstimates& estimates) {
  double variance = 0;
  for (const auto& part : by_population(forms)) {
    Vector sum = Vector::Zero(estimates.at(part.second.begin()->first).by_probe.size());
    for (const auto& [form, weight] : part.second) sum += weight * estimates.at(form).by_probe;
    if (sum.size() > 0)
      variance += (sum.array() - sum.mean()).square().mean() / real(sum.size() - 1);
  }
  return variance;
}

/// The interval of a standard deviation is that of its variance, which holds near zero too.
Component root_of(const Component& variance) {
  const auto root = [](double value) { return std::sqrt(std::max(value, 0.0)); };
  const double estimate = variance.estimate > 0 ? std::sqrt(variance.estimate) : kNoEstimate;
  return {root(variance.plug_in),
          estimate,
          variance.standard_error / (2 * estimate),
          root(variance.conf_low),
          root(variance.conf_high),
          variance.probing_error == 0 ? 0 : variance.probing_error / (2 * estimate)};
}

}  // namespace

Component with_interval(double plug_in, double estimate, double standard_error, double alpha) {
  const double z = std::sqrt(FBar::snedecor(1, std::numeric_limits<double>::infinity()).isf(alpha));
  return {plug_in, estimate, standard_error, estimate - z * standard_error,
          estimate + z * standard_error};
}

std::vector<Component> estimate_rows(LeaveOutFit& fit, const std::vector<TableRow>& rows,
                                     const KnownForms& known, Index groups, double alpha) {
  Combination wanted;
  for (const TableRow& row : rows) {
    for (const auto& power : row.powers) wanted.insert(power.first.begin(), power.first.end());
  }
  for (const auto& own : known) wanted.erase(own.first);
  FormEstimates estimates = fit.estimate(wanted);
  for (const auto& [form, own] : known) estimates[form] = {own.plug_in, own.estimate, {}};
  release_free_memory(fit.clusters().size());

  std::vector<Component> found(rows.size());
  std::vector<Quantity> quantities;
  Indices quantity_of(rows.size(), -1);
  for (Index at = 0; at < length(rows); ++at) {
    const TableRow& row = rows[at];
    if (row.kind == TableRow::Kind::kMean || row.kind == TableRow::Kind::kRoot) continue;
    Combination gradient;
    Component& own = found[at];
    own.plug_in = evaluate(row, [&](const Form& form) { return estimates.at(form).plug_in; });
    own.estimate =
        evaluate(row, [&](const Form& form) { return estimates.at(form).estimate; }, &gradient);
    // How a known form varies with the others is not known, so their errors are added up.
    for (const auto& [form, other] : known) {
      if (gradient.count(form) == 0) continue;
      own.standard_error += std::abs(gradient[form]) * other.standard_error;
      own.probing_error += std::abs(gradient[form]) * other.probing_error;
      gradient.erase(form);
      if (row.kind == TableRow::Kind::kSum) own = other;
    }
    if (gradient.empty()) continue;
    const Form first = gradient.begin()->first;
    const bool is_of_groups = fit.lies_within_groups() && gradient.size() == 1 &&
                              first.left == groups && first.right == groups;
    quantity_of[at] = length(quantities);
    quantities.push_back({std::move(gradient), is_of_groups, row.kind == TableRow::Kind::kSum});
  }
  const std::vector<Noise> noises = sampling_noise(fit.problem(), quantities);

  for (Index at = 0; at < length(rows); ++at) {
    Component& own = found[at];
    if (quantity_of[at] >= 0) {
      const Noise& noise = noises[quantity_of[at]];
      const double probing =
          noise.probing + variance_over_probes(quantities[quantity_of[at]].forms, estimates);
      const double probing_error = own.probing_error + std::sqrt(probing);
      own = with_interval(own.plug_in, own.estimate,
                          own.standard_error + std::sqrt(noise.variance + probing), alpha);
      own.probing_error = probing_error;
      if (noise.bottleneck) {
        CurvedEstimate curved = noise.bottleneck->rest;
        curved.t += own.estimate;
        curved.t_variance += probing;
        std::tie(own.conf_low, own.conf_high) =
            curved_interval(noise.bottleneck->eigenvalue, curved, alpha);
        own.has_bottleneck = true;
      }
    } else if (rows[at].kind == TableRow::Kind::kMean) {
      const Form form = rows[at].powers.front().first.begin()->first;
      const auto [mean, variance] = estimate_mean(fit.problem(), form.population, form.left);
      own = with_interval(mean, mean, std::sqrt(variance), alpha);
    } else if (rows[at].kind == TableRow::Kind::kRoot) {
      own = root_of(found[at - 2]);
    } else if (std::isnan(own.estimate)) {
      own = with_interval(own.plug_in, kNoEstimate, kNoEstimate, alpha);
    }
    own.name = rows[at].name;
  }
  return found;
}

}  // namespace lotest::detail
