#include "levels/second_stage.hpp"

#include <unordered_map>

#include "decomposition/connected.hpp"
#include "linalg/product.hpp"
#include "runtime/memory.hpp"
#include "runtime/options.hpp"
#include "sample/connected_sets.hpp"
#include "sample/partition.hpp"

namespace lotest::detail {
namespace {

/// The rows that tell the levels apart: those of movers, or without workers all. Of a run of rows
/// that are alike, one is kept.
struct Links {
  Links(const Sample& used, const Levels& levels, const Levels& workers, const Options& options) {
    const bool has_workers = workers.factor >= 0;
    const std::vector<bool> moves =
        has_workers ? find_movers(workers.codes, workers.count, levels.codes) : std::vector<bool>();
    for (const Clusters& way : {options.clusters, options.second_clusters}) {
      if (way.size > 0) ways.emplace_back(used.rows, way, used.regressors.factors);
    }
    const auto key = [&](Index row) {
      return std::tuple(levels.codes[row], has_workers ? workers.codes[row] : 0,
                        ways.front().part_of(row), ways.back().part_of(row));
    };
    for (Index row = 0; row < used.size(); ++row) {
      if ((!has_workers || moves[workers.codes[row]]) && (row == 0 || key(row) != key(row - 1)))
        rows.push_back(shortened(row));
    }
  }

  template <class Condition>
  bool drop_where(const Condition& condition) {
    const Index before = length(rows);
    rows.erase(std::remove_if(rows.begin(), rows.end(), condition), rows.end());
    return length(rows) < before;
  }
  ShortIndices codes_in(const ShortIndices& all) const {
    ShortIndices codes(rows.size());
    std::transform(rows.begin(), rows.end(), codes.begin(), [&](Index row) { return all[row]; });
    return codes;
  }

  std::vector<Partition> ways;
  ShortIndices rows;
};

/// No residual shows the noise in a level that rests on one cluster, or in the gap between two
/// parts that one mover joins. So the classes are split there, and such a level gets -1.
Indices classes_without_a_cluster(const Sample& used, const ChosenEffects& chosen,
                                  const Options& options) {
  const Levels& levels = chosen.levels;
  const Levels workers = find_workers(used, levels, levels.count - 1);
  Links links(used, levels, workers, options);
  for (bool has_changed = true; has_changed;) {
    has_changed = false;
    if (workers.factor >= 0) {
      std::vector<bool> is_kept(workers.count, true);
      keep_leave_out_set(links.codes_in(workers.codes), links.codes_in(levels.codes),
                         {levels.count, {}, false, true}, is_kept);
      links.drop_where([&](Index row) { return !is_kept[workers.codes[row]]; });
    }
    for (const Partition& way : links.ways) {
      const std::vector<bool> has_several =
          find_movers(links.codes_in(levels.codes), levels.count, links.codes_in(way.codes()));
      has_changed |= links.drop_where([&](Index row) { return !has_several[levels.codes[row]]; });
    }
  }
  const ShortIndices codes = links.codes_in(levels.codes);
  const ConnectedSets sets = connected_sets(
      workers.factor < 0 ? ShortIndices(codes.size()) : links.codes_in(workers.codes),
      workers.count, codes, levels.count);
  Indices classes(levels.count, -1);
  std::unordered_map<Index, Index> numbers;
  for (Index level = 0; level < levels.count; ++level) {
    const Index component = chosen.effects.components[level];
    if (component < 0 || sets.of_second[level] < 0) continue;
    classes[level] = numbers.try_emplace((component << 32) + sets.of_second[level], length(numbers))
                         .first->second;
  }
  return classes;
}

/// Gives -1 to the levels without weight, and to those that are then alone. Returns the classes
/// left.
Index drop_lone_levels(const Array& weights, Indices& classes) {
  Indices sizes(classes.size());
  for (Index level = 0; level < length(classes); ++level) {
    if (!(weights[level] > 0)) classes[level] = -1;
    if (classes[level] >= 0) ++sizes[classes[level]];
  }
  for (Index& own : classes) own = own >= 0 && sizes[own] > 1 ? own : -1;
  return std::count_if(sizes.begin(), sizes.end(), [](Index size) { return size > 1; });
}

}  // namespace

SecondStage::SecondStage(const Regression& regression, const EffectsOf& which, const Covariates& on,
                         Over over, const Options& options)
    : width_(regression.sample().lengths.size()) {
  const bool is_clustered = has_clusters(options);
  const Regression& fitted = is_clustered ? regression : regression.without_leverage_one();
  const Sample& used = fitted.sample();
  if (on.input.width() == 0)
    refuse("there is no column to regress the effects on; give one or more");
  const ChosenEffects chosen(fitted, which);
  columns_ = chosen.columns;
  Indices classes = chosen.effects.components;
  if (drop_lone_levels(chosen.weights, classes) == 0) chosen.refuse_lone_levels();
  if (is_clustered) classes = classes_without_a_cluster(used, chosen, options);
  if (drop_lone_levels(chosen.weights, classes) == 0) {
    refuse("no two levels of ", chosen.name,
           " can be compared once a cluster is left out, as when ",
           "each lies in one cluster, so no residual shows their noise; use smaller clusters, or ",
           "none if rows are independent");
  }
  LevelColumns columns(used, chosen.levels, classes, on);
  const Indices before = classes;
  sets = drop_lone_levels(columns.weights, classes);
  if (sets == 0)
    refuse("no two levels of ", chosen.name,
           " that can be compared have all the columns; fill them in");
  if (over == Over::rows && classes != before) columns = {used, chosen.levels, classes, on};

  const Array is_used =
      Array::NullaryExpr(length(classes), [&](Index at) { return classes[at] >= 0 ? 1.0 : 0.0; });
  const Array level_weights = over == Over::rows ? Array(is_used * columns.weights) : is_used;
  columns.centre(classes, level_weights);
  const Matrix weighted = columns.means * level_weights.matrix().asDiagonal();
  Matrix gram = product(weighted, columns.means.transpose());
  if (over == Over::rows) {
    gram += columns.within;
    columns.squares += columns.within.diagonal();
  }
  const CentredInverse inverse(gram, columns.squares, on.terms, chosen.name);
  is_identified = inverse.is_identified;
  if (std::count(is_identified.begin(), is_identified.end(), true) == 0) {
    refuse(
        "the columns are collinear within the connected sets, which have intercepts of their own; ",
        "leave one column out, such as one of a factor's levels");
  }
  weights_ = product(inverse.matrix, weighted);
  levels = (is_used > 0).count();

  std::vector<bool> is_kept(used.given_rows);
  Index lacking = 0, unlinked = 0;
  for (Index row = 0; row < used.size(); ++row) {
    const bool lacks = !on.places.empty() && on.places[used.rows[row]] < 0;
    const bool is_unlinked = !lacks && classes[chosen.levels.codes[row]] < 0;
    lacking += lacks ? 1 : 0;
    unlinked += is_unlinked ? 1 : 0;
    is_kept[used.rows[row]] = !lacks && !is_unlinked;
  }
  for (Index row = 0; row < used.given_rows; ++row) {
    if (!is_kept[row]) dropped_rows.push_back(row);
  }
  const Levels workers =
      is_clustered ? Levels() : find_workers(used, chosen.levels, chosen.levels.count - 1);
  if (workers.factor >= 0 && used.size() > 2 * workers.count) {
    warnings.push_back(warning(
        WarningCause::other, "these errors assume independent rows, and are too small if ",
        "rows share shocks, as those of a job do; cluster by ", named::factor(workers.factor)));
  }
  if (lacking > 0) {
    warnings.push_back(warning(WarningCause::data, "the regression of the effects leaves out ",
                               counted(lacking, "row"), " in which one of its columns is missing"));
  }
  if (unlinked > 0) {
    warnings.push_back(warning(WarningCause::data, "the regression of the effects uses ",
                               counted(levels, "level"), " of ", chosen.name, ". It leaves out ",
                               counted(unlinked, "row"),
                               " of levels that can be compared with no other",
                               is_clustered ? " once a cluster is left out" : ""));
  }
}

// The weights add up to zero, so a slope that all levels share has none.
Matrix SecondStage::contrasts(Range some) const {
  Matrix found = large_zeros(width_, some.size());
  for (Index j = 0; j < some.size(); ++j) {
    for (Index level = 0; level < length(columns_) && is_identified[some.begin + j]; ++level) {
      if (columns_[level] >= 0) found(columns_[level], j) = weights_(some.begin + j, level);
    }
  }
  return found;
}

}  // namespace lotest::detail
