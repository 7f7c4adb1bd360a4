#include "decomposition/atoms.hpp"

#include <map>

#include "linalg/sparse_sum.hpp"
#include "runtime/message.hpp"
#include "sample/connected_sets.hpp"

namespace lotest::detail {
namespace {

Effect effect_of_firms(const LeaveOutSample& sample, const Controls& controls) {
  return {sample.is_of_slopes() ? Effect::Kind::kSlope : Effect::Kind::kFactors, controls.of_firms};
}

/// A row of each level of the firms that has an effect, or -1.
ShortIndices rows_of_levels(const LeaveOutSample& sample) {
  ShortIndices found(sample.firm.count, -1);
  for (const std::int32_t row : sample.rows) found[sample.firm.codes[row]] = row;
  if (!sample.keeps_reference()) found.back() = -1;
  return found;
}

ShortIndices without_gaps(ShortIndices rows) {
  rows.erase(std::remove(rows.begin(), rows.end(), -1), rows.end());
  return rows;
}

/// For each group of `by`, the atoms that its rows have, with their weights.
std::vector<Population> weigh(const LeaveOutSample& sample, const ShortIndices& atom_of,
                              Index count, Indices& labels) {
  const Clusters by = sample.request.by;
  const auto label_of = [&](Index row) {
    return by.size == 0 ? 0 : by.labels[sample.used.rows[row]];
  };
  std::map<Index, ShortIndices> rows_by_label;
  for (const std::int32_t row : sample.rows) {
    if (atom_of[row] >= 0 && label_of(row) >= 0) rows_by_label[label_of(row)].push_back(row);
  }
  if (rows_by_label.empty()) refuse("by is missing in every row of the sample; fill it in");
  std::vector<Population> found;
  Array sums = Array::Zero(count);
  labels.clear();
  for (const auto& [label, rows] : rows_by_label) {
    labels.push_back(by.size == 0 ? -1 : label);
    Population& own = found.emplace_back();
    for (const Index row : rows) {
      if (sums[atom_of[row]] == 0) own.atoms.push_back(atom_of[row]);
      sums[atom_of[row]] += square(sample.used.root_weights()[row]);
    }
    std::sort(own.atoms.begin(), own.atoms.end());
    own.weights = sums(own.atoms);
    sums(own.atoms).setZero();
    if (sample.request.over == Over::levels) own.weights.setOnes();
    own.weights /= own.weights.sum();
  }
  return found;
}

/// One atom for each level that a population meets.
Population each_once(const Population& matches, const ShortIndices& rows, const Levels& levels) {
  std::vector<bool> is_met(levels.count);
  Population own;
  for (const std::int32_t atom : matches.atoms) {
    if (!is_met[levels.codes[rows[atom]]]) own.atoms.push_back(atom);
    is_met[levels.codes[rows[atom]]] = true;
  }
  own.weights.setConstant(length(own.atoms), 1 / real(length(own.atoms)));
  return own;
}

void set_classes(const LeaveOutSample& sample, const ShortIndices& rows, Targets& targets) {
  if (sample.classes.count == 1) return;
  targets.class_count = sample.classes.count;
  for (const Index row : rows) targets.classes.push_back(sample.classes.codes[row]);
}

/// For each group, a row of each firm that has rows in all the groups.
std::vector<ShortIndices> rows_across(const LeaveOutSample& sample, Indices& labels,
                                      ShortIndices& atom_of_level) {
  const Crossing& crossing = sample.request.crossing;
  const ShortIndices rows = rows_of_levels(sample);
  const Index levels = length(crossing.units);
  std::map<Index, ShortIndices> by_group;
  for (Index level = 0; level < levels; ++level)
    by_group.try_emplace(crossing.groups[level], levels, -1).first->second[crossing.units[level]] =
        rows[level];
  if (by_group.size() < 2)
    refuse("there is only one group to compare; decompose the factor itself");
  std::vector<ShortIndices> found(by_group.size());
  for (Index unit = 0; unit < levels; ++unit) {
    const auto lacks_it = [&](const auto& group) { return group.second[unit] < 0; };
    if (std::any_of(by_group.begin(), by_group.end(), lacks_it)) continue;
    Index at = 0;
    for (const auto& group : by_group) {
      atom_of_level[sample.firm.codes[group.second[unit]]] = shortened(length(found[at]));
      found[at++].push_back(group.second[unit]);
    }
  }
  if (length(found.front()) < 2) {
    refuse(length(found.front()),
           " of its levels lie in the connected set of every group, so there is no ",
           "covariance across them; pool the groups, or fit the factor uncrossed and give the "
           "groups to by for ",
           "each one's variance. Where a fixed effect holds all the groups, as a job does its "
           "applicants, ",
           "decompose slopes, as in firm[[black]]");
  }
  for (const auto& group : by_group) labels.push_back(group.first);
  return found;
}

}  // namespace

Atoms Atoms::of_request(const EffectsModel& model, const Controls& controls) {
  const LeaveOutSample& sample = model.sample();
  Atoms atoms;
  std::vector<ShortIndices> rows(1);  // of the atoms, for each effect
  ShortIndices atom_of(sample.used.size(), -1);
  if (sample.reports_workers) {
    for (const std::int32_t row : sample.rows) {
      const bool repeats = !rows[0].empty() &&
                           sample.worker.codes[rows[0].back()] == sample.worker.codes[row] &&
                           sample.firm.codes[rows[0].back()] == sample.firm.codes[row];
      if (!repeats) rows[0].push_back(row);
      atom_of[row] = shortened(length(rows[0]) - 1);
    }
  } else {
    ShortIndices atom_of_level(sample.firm.count, -1);
    if (sample.is_across()) {
      rows = rows_across(sample, atoms.across_labels, atom_of_level);
    } else {
      rows[0] = without_gaps(rows_of_levels(sample));
      for (Index atom = 0; atom < length(rows[0]); ++atom)
        atom_of_level[sample.firm.codes[rows[0][atom]]] = shortened(atom);
      if (length(rows[0]) <= sample.classes.count)
        refuse(
            "the factor has one level in use, or one in each level of another, so nothing to "
            "compare");
    }
    for (const Index row : sample.rows) atom_of[row] = atom_of_level[sample.firm.codes[row]];
  }
  atoms.compared = length(rows[0]);

  Targets& targets = atoms.targets;
  const bool counts_levels = sample.reports_workers && sample.request.over == Over::levels;
  atoms.per_group = counts_levels ? 3 : 1;
  for (Population& own : weigh(sample, atom_of, atoms.compared, atoms.by_labels)) {
    targets.populations.push_back(std::move(own));
    const Index matches = length(targets.populations) - 1;
    for (const Levels* levels : {&sample.worker, &sample.firm}) {
      if (counts_levels)
        targets.populations.push_back(each_once(targets.populations[matches], rows[0], *levels));
    }
  }
  set_classes(sample, rows[0], targets);
  targets.has_separate_classes = model.is_collapsed() && !sample.has_workers();
  if (targets.has_separate_classes && sample.unit == LeaveOutSample::Unit::kCluster) {
    const std::vector<bool> spans = find_movers(
        length(sample.rows), sample.used.size(),
        [&](Index at) { return sample.cluster[sample.rows[at]]; },
        [&](Index at) { return shortened(sample.class_of(sample.rows[at])); });
    targets.has_separate_classes = std::find(spans.begin(), spans.end(), true) == spans.end();
  }

  std::vector<SparseLines> selections;
  if (sample.reports_workers)
    selections.push_back(model.select({Effect::Kind::kFactors, controls.of_workers}, rows[0]));
  for (const ShortIndices& own : rows)
    selections.push_back(model.select(effect_of_firms(sample, controls), own));
  targets.effects = model.on_features(std::move(selections));
  return atoms;
}

Atoms Atoms::of_full_table(const EffectsModel& model, const Controls& controls) {
  const LeaveOutSample& sample = model.sample();
  Atoms atoms;
  atoms.per_group = 2;
  for (Population& own : weigh(sample, positions_of(model.rows, sample.used.size()),
                               length(model.rows), atoms.by_labels)) {
    own.is_within_classes = false;
    atoms.targets.populations.push_back(own);
    own.is_within_classes = true;
    atoms.targets.populations.push_back(sample.classes.count == 1 ? Population() : std::move(own));
  }
  set_classes(sample, model.rows, atoms.targets);
  std::vector<Effect> effects;
  if (sample.reports_workers) effects.push_back({Effect::Kind::kFactors, controls.of_workers});
  effects.push_back(effect_of_firms(sample, controls));
  for (const Index factor : controls.others) effects.push_back({Effect::Kind::kFactors, {factor}});
  if (controls.has_columns) effects.push_back({Effect::Kind::kColumns});
  std::vector<SparseLines> selections;
  selections.reserve(effects.size());
  for (const Effect& effect : effects) selections.push_back(model.select(effect, model.rows));
  atoms.targets.effects = model.on_features(std::move(selections));
  return atoms;
}

// Levels that can be compared move together in a random direction that the fit leaves open. In each
// class, the most rows that do so stay.
LostLevels::LostLevels(const EffectsModel& model, const Controls& controls, const Lanes& hidden) {
  constexpr double kMoves = 1e-7;
  const LeaveOutSample& sample = model.sample();
  const ShortIndices rows = without_gaps(rows_of_levels(sample));
  const SparseLines selection = model.select(effect_of_firms(sample, controls), rows);
  const SparseLines on_features = model.on_features({selection}).front();
  const Lanes freedom = Lane::Ones() * model.freedom().transpose();
  const double unit = model.unit_of_effects();
  Array lost(length(rows)), open(length(rows));
  for (Index at = 0; at < length(rows); ++at) {
    open[at] = unit * line_times(selection, at, freedom)[0];
    lost[at] =
        unit * line_times(on_features, at, hidden)[0] + (sample.is_of_slopes() ? open[at] : 0);
  }
  Indices sizes(sample.firm.count);
  for (const Index row : sample.rows) ++sizes[sample.firm.codes[row]];

  const auto class_of = [&](Index at) {
    return sample.is_across() ? sample.request.crossing.groups[sample.firm.codes[rows[at]]]
                              : sample.class_of(rows[at]);
  };
  Indices order = index_range(0, length(rows));
  std::stable_sort(order.begin(), order.end(), [&](Index a, Index b) {
    return std::pair(class_of(a), lost[a]) < std::pair(class_of(b), lost[b]);
  });
  for (Index first = 0, end = 0; first < length(order); first = end) {
    Range best, run{first, first};
    Index most = 0, size = 0;
    for (; end < length(order) && class_of(order[end]) == class_of(order[first]); ++end) {
      if (end > first && lost[order[end]] - lost[order[end - 1]] > kMoves)
        std::tie(run.begin, size) = std::pair(end, 0);
      run.end = end + 1;
      size += sizes[sample.firm.codes[rows[order[end]]]];
      // A slope that moves alone is not identified, however many rows it has.
      const bool counts =
          !sample.is_of_slopes() || run.size() > 1 || std::abs(lost[order[end]]) < kMoves;
      if (counts && size > most) std::tie(best, most) = std::pair(run, size);
    }
    for (Index at = first; at < end; ++at) {
      if (!best.contains(at)) {
        levels.push_back(sample.firm.codes[rows[order[at]]]);
        continue;
      }
      is_arbitrary =
          is_arbitrary || std::abs(open[order[at]] - open[order[best.begin]]) > 1e3 * kMoves;
      has_no_mean = has_no_mean || std::abs(lost[order[at]]) > kMoves;
    }
  }
}

}  // namespace lotest::detail
