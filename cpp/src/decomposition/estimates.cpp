#include "decomposition/estimates.hpp"

#include "blocks/diagonal_blocks.hpp"
#include "plan/plan.hpp"

namespace lotest::detail {
namespace {

/// For directions l = H L'z and r = H R'z: the sum of (F_g l)'y_g (F_g r)'e_g over the clusters.
/// It has a row for each z, and a column for each form.
Matrix corrections_along(const LeaveOutProblem& problem, const Combination& forms, Index batches,
                         bool is_rough,
                         const std::function<void(Index, std::vector<Lanes>&)>& add) {
  const ReducedFit& fit = problem.fit;
  const Indices effects = effects_in(forms);
  std::vector<Form> listed;
  for (const auto& own : forms) listed.push_back(own.first);
  Matrix found(batches * kLanes, length(listed));
  std::vector<std::vector<Lanes>> room(kWave);
  Stage stage("the bias of the plug-in", real(batches));
  const auto work = [&](Index batch, Index slot) {
    std::vector<Lanes>& directions = room[slot];
    problem.set_directions(
        effects, [&](std::vector<Lanes>& sums) { add(batch, sums); }, directions, is_rough);
    std::vector<Lane> of_outcome(directions.size()), of_residuals(directions.size());
    Lanes sums = Lanes::Zero(kLanes, length(listed));
    for (Index g = 0; g < fit.layout().count(); ++g) {
      const Range own = fit.layout().coordinates(g);
      for (const Index effect : effects) {
        of_outcome[effect] = of_residuals[effect] = Lane::Zero();
        for (Index i = own.begin; i < own.end; ++i) {
          const Lane image = line_times(fit.lines(), i, directions[effect]);
          of_outcome[effect] += fit.outcome[i] * image;
          of_residuals[effect] += fit.left_out[i] * image;
        }
      }
      for (Index at = 0; at < length(listed); ++at)
        sums.col(at) += of_outcome[listed[at].left].cwiseProduct(of_residuals[listed[at].right]);
    }
    for (const Stayers::Member& own : problem.stayers.members) {
      for (Index at = 0; at < length(listed); ++at) {
        sums.col(at) += own.variance * directions[listed[at].left].col(own.group).cwiseProduct(
                                           directions[listed[at].right].col(own.group));
      }
    }
    found.middleRows(batch * kLanes, kLanes) = sums;
    stage.advance(1);
  };
  in_waves(batches, decomposition_wave(problem.fit.width()), work, [](Index /*slots*/) {});
  return found;
}

/// What the classes' means take from the corrections of the forms on one population.
Vector corrections_of_means(const LeaveOutProblem& problem, Index population,
                            const Combination& forms) {
  const Targets& targets = problem.targets;
  const bool is_one =
      targets.has_separate_classes || !targets.populations[population].is_within_classes;
  const Index batches = is_one ? 1 : Range{0, targets.class_count}.piece_count(kLanes);
  const auto add = [&](Index batch, std::vector<Lanes>& sums) {
    const auto lane_of = [&](Index within) { return is_one ? 0 : within - batch * kLanes; };
    targets.add_class_sums(population, effects_in(forms), lane_of, sums);
  };
  return corrections_along(problem, forms, batches, false, add).colwise().sum();
}

}  // namespace

void LeaveOutProblem::set_directions(const Indices& effects,
                                     const std::function<void(std::vector<Lanes>&)>& add,
                                     std::vector<Lanes>& directions, bool is_rough) const {
  directions.resize(targets.effects.size());
  for (const Index effect : effects) set_zero(directions[effect], fit.width());
  add(directions);
  for (const Index effect : effects) fit.solve(directions[effect], is_rough);
}

FormEstimates estimate_forms(const LeaveOutProblem& problem, const Combination& forms,
                             const ExactCovariance* exact, Index probes) {
  const Targets& targets = problem.targets;
  std::vector<Form> listed;
  std::vector<std::pair<Index, Index>> pairs;
  FormEstimates found;
  for (const auto& [form, weight] : forms) {
    listed.push_back(form);
    found[form] = {};
    if (std::find(pairs.begin(), pairs.end(), std::pair(form.left, form.right)) == pairs.end())
      pairs.emplace_back(form.left, form.right);
  }
  const Matrix by_atom = exact == nullptr ? Matrix() : exact->by_atom(pairs);
  {
    const Lanes c = problem.fit.coefficients(problem.fit.outcome);
    parallel_for(length(listed),
                 [&](Index at) { found.at(listed[at]).plug_in = targets.value(listed[at], c)[0]; });
  }

  for (const auto& part : by_population(forms)) {
    const Index population = part.first;
    const Population& own = targets.populations[population];
    const auto add = [&](Index batch, std::vector<Lanes>& sums) {
      targets.add_probes(population, effects_in(part.second),
                         {problem.seed, LaneSigns::kCorrection, batch, population}, sums);
    };
    const Matrix by_probe =
        exact == nullptr ? corrections_along(problem, part.second, probes / kLanes, true, add)
                         : Matrix();
    const Vector of_means =
        exact == nullptr ? Vector() : corrections_of_means(problem, population, part.second);
    Index at = 0;
    for (const auto& [form, weight] : part.second) {
      FormEstimate& result = found[form];
      if (exact == nullptr) {
        result.by_probe = by_probe.col(at++);
        result.estimate = result.plug_in - result.by_probe.mean();
        continue;
      }
      const Index pair =
          std::find(pairs.begin(), pairs.end(), std::pair(form.left, form.right)) - pairs.begin();
      result.estimate = result.plug_in + of_means[at++];
      double sum = 0;
      for (Index place = 0; place < length(own.atoms); ++place)
        sum += own.weights[place] * by_atom(pair, own.atoms[place]);
      result.estimate -= sum;
    }
  }
  return found;
}

std::pair<double, double> estimate_mean(const LeaveOutProblem& problem, Index population,
                                        Index effect) {
  const ReducedFit& fit = problem.fit;
  std::vector<Lanes> directions;
  const auto add = [&](std::vector<Lanes>& sums) {
    problem.targets.add_class_sums(population, {effect}, [](Index /*class*/) { return 0; }, sums);
  };
  problem.set_directions({effect}, add, directions, false);
  double mean = 0, variance = 0;
  for (Index g = 0; g < fit.layout().count(); ++g) {
    double score = 0;
    for (Index i = fit.layout().coordinates(g).begin; i < fit.layout().coordinates(g).end; ++i) {
      const double influence = line_times(fit.lines(), i, directions[effect])[0];
      mean += influence * fit.outcome[i];
      score += influence * fit.scaled[i];
    }
    variance += square(score);
  }
  return {mean, variance};
}

}  // namespace lotest::detail
