#include "levels/shrinkage.hpp"

#include "decomposition/decompose.hpp"
#include "levels/robust_interval.hpp"
#include "linalg/product.hpp"
#include "runtime/options.hpp"

namespace lotest::detail {
namespace {

/// A set with this many levels has a prior mean of its own, their plain mean. In a smaller one it
/// is the mean over rows, against which the errors are measured.
constexpr Index kLargeSet = 30;

/// The leave-out variance of the effects over some of the levels, within their sets.
struct LevelVariance {
  LevelVariance(const Regression& regression, ChosenEffects& chosen, Options options)
      : is_used(Array::Zero(chosen.levels.count)) {
    const Sample& used = regression.sample();
    // Without clusters, whole workers are left out, or else rows, so that all terms stay in the
    // fit.
    Indices labels;
    if (!has_clusters(options)) {
      const Levels workers = find_workers(used, chosen.levels, chosen.levels.count - 1);
      labels.assign(used.given_rows, -1);
      for (Index row = 0; row < used.size(); ++row)
        labels[used.rows[row]] = workers.factor < 0 ? row : workers.codes[row];
      options.clusters = labels;
    }
    const Decomposition found =
        decompose(regression.without_leverage_one(), chosen.request, options);
    estimate = found.components.front().estimate;
    standard_error = found.components.front().standard_error;
    for (const Remark& own : found.remarks) {
      if (own.cause != WarningCause::other || found.leave_out != "cluster")
        warn(chosen.effects, own.cause, "for the prior's variance, ", own);
    }
    std::vector<bool> is_dropped(used.given_rows);
    for (const Index row : found.dropped_rows) is_dropped[row] = true;
    for (Index row = 0; row < used.size(); ++row) {
      const Index level = chosen.levels.codes[row];
      if (!is_dropped[used.rows[row]] && chosen.effects.components[level] >= 0) is_used[level] = 1;
    }
  }

  double estimate = 0, standard_error = 0;
  Array is_used;
};

/// Subtracts the plain mean of some levels in each component, and gives the others zero.
Array centred_among(const Array& is_used, const Indices& components, const Array& values) {
  Array sums = Array::Zero(values.size() + 1), counts = sums;
  for (Index level = 0; level < values.size(); ++level) {
    if (is_used[level] == 0) continue;
    sums[components[level]] += values[level];
    ++counts[components[level]];
  }
  return Array::NullaryExpr(values.size(), [&](Index level) {
    return is_used[level] == 0
               ? 0
               : values[level] - sums[components[level]] / counts[components[level]];
  });
}

/// The least-squares fit of the effects on the columns, with each level counted once.
struct PriorMean {
  PriorMean(const Sample& used, const ChosenEffects& chosen, const Covariates& toward,
            bool by_size) {
    const Indices& components = chosen.effects.components;
    const Index count = chosen.levels.count, width = toward.input.width();
    const auto each = [&](const auto& value) -> Array {
      return Array::NullaryExpr(count,
                                [&](Index at) { return components[at] < 0 ? 0.0 : value(at); });
    };
    const auto is_large = [&](Index level) {
      return chosen.set_sizes[components[level]] >= kLargeSet ||
             !chosen.is_centred(components[level]);
    };
    LevelColumns columns(used, chosen.levels, components, toward);
    const Array is_known = each([](Index /*level*/) { return 1.0; });
    if (const Index lacking = (is_known > 0 && columns.weights == 0).count(); lacking > 0) {
      refuse("what the effects are shrunk toward is missing in every row of ",
             counted(lacking, "level"), " of ", chosen.name,
             "; fill it in, or drop those rows before the fit");
    }
    // The last two rows are the sizes, which count only on request, and the effects.
    columns.means.conservativeResize(width + 2, count);
    columns.means.row(width) =
        each([&](Index at) { return std::log(real(chosen.effects.nobs[at])); });
    const Array values = each([&](Index at) { return chosen.effects.values[at]; });
    columns.means.row(width + 1) = values;
    const Array weights = each([&](Index at) { return is_large(at) ? 1 : chosen.weights[at]; });
    columns.centre(components, weights);
    residuals = columns.means.row(width + 1);

    Array totals = Array::Zero(count + 1), squares = totals;
    for (Index level = 0; level < count; ++level) {
      if (components[level] < 0) continue;
      totals[components[level]] += weights[level];
      squares[components[level]] += square(weights[level]);
    }
    spread = each([&](Index at) {
      const Index own = components[at];
      if (chosen.set_sizes[own] == 1) return 1.0;
      return 1 - 2 * weights[at] / totals[own] + squares[own] / square(totals[own]);
    });

    const Index regressors = width + (by_size ? 1 : 0);
    fitted = leverages = Array::Zero(count);
    if (regressors > 0) {
      const Matrix z = columns.means.topRows(regressors);
      Indices terms = toward.terms;
      if (by_size) terms.push_back(-1);
      const Vector sizes = columns.squares.head(regressors) / weights.maxCoeff();
      const CentredInverse inverse(product(z, z.transpose()), sizes, terms, chosen.name);
      const Matrix solved = product(inverse.matrix, z);
      fitted = z.transpose() * Vector(solved * residuals.matrix());
      leverages = solved.cwiseProduct(z).colwise().sum();
      rank = inverse.rank;
    }
    residuals -= fitted;
    const Index sets = (totals > 0).count(), df = (is_known > 0).count() - sets - rank;
    if (df < 1) {
      refuse("the prior's mean has as many coefficients as ", chosen.name,
             " has levels to compare; shrink toward fewer columns");
    }
    noise = residuals.square().sum() / real(df);
    of_intercepts = each(
        [&](Index at) { return is_large(at) ? 1 / real(chosen.set_sizes[components[at]]) : 0; });
  }

  Array fitted, residuals;  ///< these two add up to the centred effects
  Array spread;             ///< the variance of a centred effect, if all are independent with one
  Array leverages, of_intercepts;  ///< times `noise`, the two parts of the mean's own variance
  double noise = 0;
  Index rank = 0;
};

/// The mean of a variance, given a normal estimate of it and a flat prior on the positive values.
double mean_if_positive(double estimate, double error) {
  const double z = estimate / error;
  if (!(z > -30)) return error > 0 ? error / -z : 0;
  return estimate + error * std::exp(-z * z / 2) /
                        (std::sqrt(std::acos(0.0)) * std::erfc(-z / std::sqrt(2.0)));
}

}  // namespace

ShrunkEffects shrink(const Regression& regression, ChosenEffects chosen, const Covariates& toward,
                     bool by_size, const Options& options) {
  const PriorMean mean(regression.sample(), chosen, toward, by_size);
  const LevelVariance total(regression, chosen, options);
  const Indices& components = chosen.effects.components;
  const Index count = chosen.levels.count;

  // The fit explains some noise too, which its leverages give back. Centring costs each set a
  // level.
  const Array fitted = centred_among(total.is_used, components, mean.fitted);
  const double explained = (fitted * (fitted + 2 * mean.residuals)).sum() -
                           mean.noise * (total.is_used * mean.leverages).sum();
  std::vector<bool> is_met(count + 1);
  for (Index level = 0; level < count; ++level) {
    if (total.is_used[level] > 0) is_met[components[level]] = true;
  }
  const double levels = total.is_used.sum();
  const double df = std::max(levels - real(std::count(is_met.begin(), is_met.end(), true)), 1.0);
  const double variance = (levels * total.estimate - explained) / df;
  const double error = levels * total.standard_error / df;

  ShrunkEffects found;
  found.prior_variance = variance * df / levels;
  found.prior_stderr = total.standard_error;
  for (auto* own : {&found.reliability, &found.shrunk, &found.low, &found.high})
    own->assign(count, std::numeric_limits<double>::quiet_NaN());
  const RobustInterval interval(options.alpha);
  const double doubtful = mean_if_positive(variance, error);
  for (Index level = 0; level < count; ++level) {
    if (components[level] < 0) continue;
    const double noise = chosen.effects.standard_errors[level];
    const double signal = std::max(variance, 0.0) * mean.spread[level];
    const double kept = std::isnan(noise) ? 0 : signal / (signal + square(noise));
    const double distance = doubtful * mean.spread[level] +
                            mean.noise * (mean.leverages[level] + mean.of_intercepts[level]);
    const double half =
        interval.half_width(kept > 0 ? kept * noise : 0, (1 - kept) * std::sqrt(distance));
    found.reliability[level] = kept;
    found.shrunk[level] = chosen.effects.values[level] - (1 - kept) * mean.residuals[level];
    found.low[level] = found.shrunk[level] - half;
    found.high[level] = found.shrunk[level] + half;
  }
  const char* beyond = mean.rank > 0 ? ", beyond what the prior's mean explains," : "";
  if (!(variance > 0)) {
    warn(chosen.effects, WarningCause::other, "the data cannot tell the levels of ", chosen.name,
         " apart: the variance of their effects", beyond,
         " is estimated at zero or below, so each is shrunk all the way to the prior's mean");
  } else if (variance < 2 * error) {
    warn(chosen.effects, WarningCause::other, "the data can hardly tell the levels of ",
         chosen.name, " apart: the variance of their effects", beyond,
         " lies within two standard errors of zero, so the reliabilities are rough");
  }
  found.effects = std::move(chosen.effects);
  return found;
}

}  // namespace lotest::detail
