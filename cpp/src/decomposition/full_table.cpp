#include "decomposition/full_table.hpp"

#include "runtime/message.hpp"

namespace lotest::detail {
namespace {

Array unweighted_on(const Population& own, const EffectsModel& model, const Vector& values) {
  return Array::NullaryExpr(length(own.atoms), [&](Index place) {
    return values[own.atoms[place]] / model.root_weights()[own.atoms[place]];
  });
}

double variance_over(const Population& own, const EffectsModel& model) {
  const Array values = unweighted_on(own, model, model.outcome);
  return (own.weights * (values - (own.weights * values).sum()).square()).sum();
}

/// The variance of a mean over a population. A worker's residuals go together even where the errors
/// do not.
double variance_of_mean(const Population& own, const EffectsModel& model, const Array& values) {
  const LeaveOutSample& sample = model.sample();
  const double mean = (own.weights * values).sum();
  const ShortIndices& units = sample.cluster.empty() ? sample.worker.codes : sample.cluster;
  Array sums = Array::Zero(std::max(sample.used.size(), sample.worker.count));
  for (Index place = 0; place < length(own.atoms); ++place) {
    const Index row = model.rows[own.atoms[place]];
    sums[units.empty() ? row : units[row]] += own.weights[place] * (values[place] - mean);
  }
  return sums.square().sum();
}

/// Of what the terms leave of the outcome's variance. Within a group that holds twice the
/// covariance of the fit and the errors too, which is zero only on average.
double variance_of_rest(const Population& own, const EffectsModel& model, double estimate,
                        bool is_group) {
  const Array residuals = unweighted_on(own, model, model.residuals);
  const double variance = square(estimate / (own.weights * residuals.square()).sum()) *
                          variance_of_mean(own, model, residuals.square());
  if (!is_group) return variance;
  const Array fitted = unweighted_on(own, model, model.outcome) - residuals;
  return variance +
         4 * variance_of_mean(own, model, (fitted - (own.weights * fitted).sum()) * residuals);
}

}  // namespace

double complete_table(const Regression& regression, const LeaveOutSample& sample,
                      const Controls& controls, Stayers::Rule rule, const Options& options,
                      Table& table, Decomposition& result) {
  const EffectsModel model(regression, sample, controls, {}, false, options);
  const Atoms atoms = Atoms::of_full_table(model, controls);
  if (const std::vector<TableRow> rows = rows_of_full_table(sample, controls, atoms);
      !rows.empty()) {
    LeaveOutFit fit(model, sample.unit, options, true);
    const Lanes hidden = fit.hidden();
    const Index first_other = sample.reports_workers ? 2 : 1;
    for (Index at = 0; at < length(controls.others); ++at) {
      if (atoms.targets.value({0, first_other + at, first_other + at}, hidden)[0] < 1e-14) continue;
      warn(result, WarningCause::data, "some effects of ", named::factor(controls.others[at]),
           " rest on a single cluster or match, so their noise is not all corrected for, and that ",
           "factor's variance is too high; merge its rare levels");
    }
    fit.aim_at(atoms.targets, rule, sample.reports_workers ? 0 : -1);
    table.append(rows, estimate_rows(fit, rows, {}, -1, options.alpha));
    table.probes = std::max(table.probes, fit.probes_used());
  }

  Table ordered{{}, {}, table.probes};
  for (Index group = 0; group < length(atoms.by_labels); ++group) {
    const Population& own = atoms.targets.populations[atoms.population(group)];
    const double total = variance_over(own, model);
    double plug_in = total, estimate = total, variance = 0, probing = 0;
    for (Index at = 0; at < length(table.rows); ++at) {
      if (table.rows[at].group != group) continue;
      Component part = table.components[at];
      if (table.rows[at].is_in_total) {
        part.share = part.estimate / total;
        plug_in -= part.plug_in;
        estimate -= part.estimate;
        probing += square(part.probing_error);
        // The noise in the effects' corrections is the residual's too. Their whole errors bound it.
        const Form first = table.rows[at].powers.front().first.begin()->first;
        if (first.left == first.right) variance += square(part.standard_error);
      }
      ordered.append({table.rows[at]}, {part});
    }
    variance += variance_of_rest(own, model, estimate, atoms.by_labels[group] >= 0);
    Component residual = with_interval(plug_in, estimate, std::sqrt(variance), options.alpha);
    residual.probing_error = std::sqrt(probing);
    residual.share = estimate / total;
    residual.name = in_group(remark("var(residual)"), atoms, group);
    ordered.append({{residual.name, TableRow::Kind::kSum, {}, group, true}}, {residual});
    if (atoms.by_labels[group] < 0) result.r_squared = 1 - residual.share;
  }
  table = std::move(ordered);
  if (atoms.by_labels.front() >= 0) {
    result.notes.push_back(
        remark("A group's var(residual) is what the terms leave of its outcome's variance. ",
               "It holds the chance covariance of the fit and the errors, as its stderr does."));
  }
  Vector outcome = regression.outcome(true);
  return centre_within(sample, {}, outcome);
}

}  // namespace lotest::detail
