#include "decomposition/targets.hpp"

#include <set>

namespace lotest::detail {
namespace {

/// Each class's sum of value(place) over its weight.
template <class Value>
Lanes per_class(const Targets& targets, const Population& own, const Value& value) {
  Lanes sums = Lanes::Zero(kLanes, targets.class_count);
  for (Index place = 0; place < length(own.atoms); ++place)
    sums.col(targets.class_of(own, place)) += value(place);
  sums.array().rowwise() /= targets.class_weights(own).max(1e-300).transpose();
  return sums;
}

}  // namespace

std::map<Index, Combination> by_population(const Combination& forms) {
  std::map<Index, Combination> parts;
  for (const auto& [form, weight] : forms) parts[form.population][form] = weight;
  return parts;
}

Indices effects_in(const Combination& forms) {
  std::set<Index> found;
  for (const auto& own : forms) found.insert({own.first.left, own.first.right});
  return {found.begin(), found.end()};
}

Array Targets::class_weights(const Population& own) const {
  Array weights = Array::Zero(class_count);
  if (classes.empty()) return weights + 1;
  for (Index place = 0; place < length(own.atoms); ++place)
    weights[class_of(own, place)] += own.weights[place];
  return weights;
}

Lanes Targets::class_means(const Population& own, Index effect, const Lanes& c) const {
  return per_class(*this, own, [&](Index place) -> Lane {
    return own.weights[place] * line_times(effects[effect], own.atoms[place], c);
  });
}

Lane Targets::value(const Form& form, const Lanes& c) const {
  const Population& own = populations[form.population];
  const Lanes left = class_means(own, form.left, c), right = class_means(own, form.right, c);
  Lane sum = Lane::Zero();
  for (Index place = 0; place < length(own.atoms); ++place) {
    const Index atom = own.atoms[place], within = class_of(own, place);
    sum += own.weights[place] *
           (line_times(effects[form.left], atom, c) - left.col(within))
               .cwiseProduct(line_times(effects[form.right], atom, c) - right.col(within));
  }
  return sum;
}

void Targets::add_image(const Combination& forms, const Lanes& c, Lanes& sums) const {
  for (const auto& [population, part] : by_population(forms)) {
    const Population& own = populations[population];
    const Indices used = effects_in(part);
    const ShortIndices slot = positions_of(used, length(effects));
    Matrix mixing = Matrix::Zero(length(used), length(used));
    for (const auto& [form, weight] : part) {
      mixing(slot[form.left], slot[form.right]) += weight / 2;
      mixing(slot[form.right], slot[form.left]) += weight / 2;
    }
    std::vector<Lanes> means;
    means.reserve(used.size());
    for (const Index effect : used) means.push_back(class_means(own, effect, c));
    std::vector<Lane> centred(used.size());
    for (Index place = 0; place < length(own.atoms); ++place) {
      const Index atom = own.atoms[place];
      for (Index a = 0; a < length(used); ++a)
        centred[a] = line_times(effects[used[a]], atom, c) - means[a].col(class_of(own, place));
      for (Index a = 0; a < length(used); ++a) {
        Lane mixed = Lane::Zero();
        for (Index b = 0; b < length(used); ++b) mixed += mixing(b, a) * centred[b];
        add_line(effects[used[a]], atom, own.weights[place] * mixed, sums);
      }
    }
    Run::poll();
  }
}

void Targets::add_probes(Index population, const Indices& chosen, const LaneSigns& z,
                         std::vector<Lanes>& sums) const {
  const Population& own = populations[population];
  const auto weighted = [&](Index place) -> Lane {
    return std::sqrt(own.weights[place]) * z(place);
  };
  const Lanes means = per_class(*this, own, weighted);
  for (Index place = 0; place < length(own.atoms); ++place) {
    const Lane centred = weighted(place) - own.weights[place] * means.col(class_of(own, place));
    for (const Index effect : chosen)
      add_line(effects[effect], own.atoms[place], centred, sums[effect]);
  }
}

void Targets::add_class_sums(Index population, const Indices& chosen,
                             const std::function<Index(Index)>& lane_of,
                             std::vector<Lanes>& sums) const {
  const Population& own = populations[population];
  const Array roots = class_weights(own).sqrt();
  for (Index place = 0; place < length(own.atoms); ++place) {
    const Index within = class_of(own, place), lane = lane_of(within);
    if (lane < 0 || lane >= kLanes) continue;
    const Lane z = own.weights[place] / roots[within] * Lane::Unit(lane);
    for (const Index effect : chosen) add_line(effects[effect], own.atoms[place], z, sums[effect]);
  }
}

}  // namespace lotest::detail
