#include "levels/effect_errors.hpp"

#include "blocks/diagonal_blocks.hpp"
#include "decomposition/leave_out_fit.hpp"
#include "levels/pooled_noise.hpp"
#include "linalg/sparse.hpp"
#include "plan/plan.hpp"
#include "runtime/message.hpp"
#include "sample/connected_sets.hpp"

namespace lotest::detail {
namespace {

/// The variances of some levels' effects, each less its class's mean, under a model of the errors.
class EffectVariances {
 public:
  /// `compared` lists the levels, which are the atoms.
  EffectVariances(const EffectsModel& model, const ChosenEffects& chosen, const Indices& compared,
                  const PooledNoise& noise)
      : model_(model), fit_(reduce(model, noise.sources().front().parts)) {
    set_targets(chosen, compared);
    targets_.has_separate_classes = has_separate_classes(chosen, noise);
    for (const PooledNoise::Source& source : noise.sources())
      shocks_.push_back(sums_of(source, noise));
  }

  /// Empty where the plan finds that too costly.
  Array exactly(const Options& options) {
    const Span& span = model_.span();
    if (!decomposes_exactly(span.shape(), options) || !is_affordable(options)) return {};
    Sparse middle(fit_.width(), fit_.width());
    for (const Sparse& own : shocks_) middle += sparse_product(own, own.transpose());
    if (!targets_.has_separate_classes &&
        !solves_for_classes(targets_.class_count, middle.nonZeros() + fit_.width(), options))
      return {};
    fit_.use(LeaveOutFit::entries_of(model_));
    const ExactCovariance exact(span, fit_, targets_, middle);
    const Cliques wanted = [&](const auto& add) {
      exact.cliques()(add);
      for (const Sparse& own : shocks_) add_cliques(own, add);
    };
    if (!fit_.provide(wanted, span, options)) return {};
    shocks_.clear();
    return exact.by_atom({{0, 0}}).row(0).transpose().array() + of_means(middle);
  }

  /// The mean squares of the effects that simulated errors give.
  Array by_probes(Index probes, std::uint64_t seed) const {
    const Population& all = targets_.populations.front();
    Array sums = Array::Zero(length(all.atoms));
    std::vector<Lanes> fits(kWave);
    Stage stage("the effects' errors", real(probes) / kLanes);
    const auto simulate = [&](Index batch, Index slot) {
      set_zero(fits[slot], fit_.width());
      for (Index at = 0; at < length(shocks_); ++at) {
        const LaneSigns z(seed, LaneSigns::kEffects, batch, at);
        for (Index part = 0; part < shocks_[at].cols(); ++part) {
          for (Sparse::InnerIterator entry(shocks_[at], part); entry; ++entry)
            fits[slot].col(entry.row()) += entry.value() * z(part);
        }
      }
      fit_.solve(fits[slot]);
      stage.advance(1);
    };
    in_waves(probes / kLanes, decomposition_wave(fit_.width()), simulate, [&](Index slots) {
      for (Index slot = 0; slot < slots; ++slot) {
        const Lanes means = targets_.class_means(all, 0, fits[slot]);
        for (Index atom = 0; atom < sums.size(); ++atom) {
          sums[atom] += (line_times(targets_.effects[0], atom, fits[slot]) -
                         is_centred_[atom] * means.col(targets_.classes[atom]))
                            .squaredNorm();
        }
      }
    });
    return sums / real(probes);
  }

 private:
  /// Each unit has one coordinate, or none, and `outcome` holds its sign.
  static ReducedFit reduce(const EffectsModel& model, const Partition& units) {
    const Features features = ReducedFit::features_of(model.span(), units);
    require_memory(real(units.size()) * (8 + 6 * features.row_entries()), "the effects' errors",
                   "use a subsample, or fewer controls");
    return {model.span(), features, Vector::Ones(units.size()), model.residuals};
  }

  void set_targets(const ChosenEffects& chosen, const Indices& compared) {
    ShortIndices row_of(chosen.levels.count), numbers(chosen.set_sizes.size(), -1), rows;
    for (Index row = 0; row < length(chosen.levels.codes); ++row)
      row_of[chosen.levels.codes[row]] = shortened(row);
    Population& all = targets_.populations.emplace_back();
    all.weights = chosen.weights(compared) / chosen.weights(compared).sum();
    is_centred_.resize(length(compared));
    targets_.class_count = 0;
    for (const Index level : compared) {
      const Index component = chosen.effects.components[level];
      if (numbers[component] < 0) numbers[component] = shortened(targets_.class_count++);
      is_centred_[length(rows)] = chosen.is_centred(component) ? 1 : 0;
      targets_.classes.push_back(numbers[component]);
      all.atoms.push_back(shortened(length(rows)));
      rows.push_back(row_of[level]);
    }
    const Effect effect = chosen.is_of_slopes()
                              ? Effect{Effect::Kind::kSlope}
                              : Effect{Effect::Kind::kFactors, {chosen.levels.factor}};
    targets_.effects = model_.on_features({model_.select(effect, rows)});
  }

  bool has_separate_classes(const ChosenEffects& chosen, const PooledNoise& noise) const {
    const auto stays_within = [&](Index count, const auto& code_of) {
      const std::vector<bool> spans =
          find_movers(length(model_.rows), count, code_of, [&](Index unit) {
            return shortened(chosen.effects.components[chosen.levels.codes[model_.rows[unit]]]);
          });
      return std::find(spans.begin(), spans.end(), true) == spans.end();
    };
    const Levels& workers = model_.sample().worker;
    const auto is_within = [&](const PooledNoise::Source& own) {
      return stays_within(own.parts.count(), [&](Index unit) { return own.parts.part_of(unit); });
    };
    return model_.is_collapsed() &&
           std::all_of(noise.sources().begin(), noise.sources().end(), is_within) &&
           (workers.factor < 0 ||
            stays_within(
                workers.count, [&](Index unit) { return workers.codes[model_.rows[unit]]; }));
  }

  /// F' times each part's shock of one standard deviation. It lacks the groups if no effect has
  /// one.
  Sparse sums_of(const PooledNoise::Source& source, const PooledNoise& noise) const {
    const ShortIndices& needed = targets_.effects[0].indices;
    const bool needs_groups =
        std::any_of(needed.begin(), needed.end(), [&](Index at) { return at < fit_.groups(); });
    const SparseLines& f = fit_.lines();
    Sparse sums(fit_.width(), source.parts.count());
    SparseSum sum(fit_.width());
    for (Index part = 0; part < sums.cols(); ++part) {
      const double scale = std::sqrt(noise.variance(source, part));
      const Range places = source.parts.places(part);
      for (Index place = places.begin; place < places.end && scale > 0; ++place) {
        const Index unit = source.parts.row_at(place);
        const Range own = fit_.layout().coordinates(unit);
        for (Index at = f.starts[own.begin]; at < f.starts[own.end]; ++at) {
          if (needs_groups || f.indices[at] >= fit_.groups())
            sum.add(f.indices[at],
                    scale * source.loadings[unit] * fit_.outcome[own.begin] * f.values[at]);
        }
      }
      sums.startVec(part);
      for (const auto& [feature, value] : sum.take()) sums.insertBack(feature, part) = value;
    }
    sums.finalize();
    return sums;
  }

  bool is_affordable(const Options& options) const {
    double operations = 0, entries = 0;
    for (const Sparse& own : shocks_) {
      for (Index part = 0; part < own.cols(); ++part) {
        const auto* first = own.innerIndexPtr() + own.outerIndexPtr()[part];
        const auto* end = own.innerIndexPtr() + own.outerIndexPtr()[part + 1];
        operations += square(real(end - first));
        entries += square(real(std::lower_bound(first, end, fit_.groups()) - first));
      }
    }
    return affords_pooled_sandwich(operations, std::min(entries, square(real(fit_.groups()))),
                                   options);
  }

  void add_cliques(const Sparse& sums, const std::function<void(const Indices&)>& add) const {
    Indices features;
    for (Index part = 0; part < sums.cols(); ++part) {
      features.clear();
      for (Sparse::InnerIterator entry(sums, part); entry; ++entry) {
        if (fit_.gram().contains(entry.row())) features.push_back(entry.row() - fit_.groups());
      }
      if (length(features) > 1) add(features);
    }
  }

  /// The variance of the class's mean, less twice its covariance with the effect.
  Array of_means(const Sparse& middle) const {
    const Population& all = targets_.populations.front();
    const Array totals = targets_.class_weights(all);
    const Index batches =
        targets_.has_separate_classes ? 1 : Range{0, targets_.class_count}.piece_count(kLanes);
    Array covariances(length(all.atoms));
    parallel_for(batches, [&](Index batch) {
      const auto lane_of = [&](Index own) {
        return targets_.has_separate_classes ? 0 : own - batch * kLanes;
      };
      std::vector<Lanes> sums(1);
      set_zero(sums[0], fit_.width());
      targets_.add_class_sums(0, {0}, lane_of, sums);
      fit_.solve(sums[0], false);
      Lanes image = sums[0] * middle;
      fit_.solve(image, false);
      for (Index atom = 0; atom < covariances.size(); ++atom) {
        const Index own = targets_.classes[atom], lane = lane_of(own);
        if (lane >= 0 && lane < kLanes)
          covariances[atom] =
              line_times(targets_.effects[0], atom, image)[lane] / std::sqrt(totals[own]);
      }
    });
    Array variances = Array::Zero(targets_.class_count);
    for (Index atom = 0; atom < covariances.size(); ++atom)
      variances[targets_.classes[atom]] += all.weights[atom] * covariances[atom];
    variances /= totals;
    return is_centred_ * (variances(targets_.classes) - 2 * covariances);
  }

  const EffectsModel& model_;
  ReducedFit fit_;
  Targets targets_;
  Array is_centred_;
  std::vector<Sparse> shocks_;
};

Indices compared_levels(const ChosenEffects& chosen) {
  Indices found;
  for (Index level = 0; level < chosen.levels.count; ++level) {
    const Index component = chosen.effects.components[level];
    if (component >= 0 && chosen.set_sizes[component] > (chosen.is_centred(component) ? 1 : 0))
      found.push_back(level);
  }
  if (found.empty()) chosen.refuse_lone_levels();
  return found;
}

}  // namespace

void add_errors(const Regression& regression, ChosenEffects& chosen, const Options& options) {
  constexpr Index kFewTelling = 30;
  if (options.second_clusters.size > 0)
    refuse(
        "the errors of single effects take one clustering, not two; give the one whose rows share "
        "most");
  const Indices compared = compared_levels(chosen);
  const LeaveOutSample sample(regression.sample(), chosen.request, options.clusters);
  Controls controls(regression, sample);
  const Index units = sample.cluster.empty()
                          ? length(sample.rows) / 5
                          : *std::max_element(sample.cluster.begin(), sample.cluster.end()) + 1;
  const EffectsModel model(regression, sample, controls, {},
                           !chosen.is_of_slopes() && subtracts_controls(units, controls.count),
                           options);
  controls.fit.resize(0);
  auto noise = std::make_unique<const PooledNoise>(model, chosen, options.seed);
  EffectVariances route(model, chosen, compared, *noise);
  const std::string pooling = noise->describe();
  const Index telling = noise->telling();
  noise.reset();
  Array variances = route.exactly(options);
  const Index probes = variances.size() > 0 ? 0 : effect_probes(length(model.rows));
  if (probes > 0) variances = route.by_probes(probes, options.seed);

  Effects& effects = chosen.effects;
  effects.standard_errors.assign(chosen.levels.count, std::numeric_limits<double>::quiet_NaN());
  for (Index atom = 0; atom < variances.size(); ++atom) {
    if (variances[atom] > 0) {
      effects.standard_errors[compared[atom]] =
          std::ldexp(std::sqrt(variances[atom]), regression.outcome_exponent());
    }
  }
  effects.plan = message("noise: ", pooling, "; solver: ", describe(model.span().shape()),
                         "; variances: ", probes == 0 ? "exact" : message(probes, " probes"));
  if (const Index lone = (chosen.weights > 0).count() - (variances > 0).count(); lone > 0) {
    warn(effects, WarningCause::data, "there is no standard error for ", counted(lone, "level"),
         " of ", chosen.name, " that can be compared with no other");
  }
  if (telling < kFewTelling) {
    warn(effects, WarningCause::few_clusters, "the noise is learnt from only ", telling,
         " clusters, matches or rows, so the standard errors are rough, and normal intervals too "
         "short");
  }
}

}  // namespace lotest::detail
