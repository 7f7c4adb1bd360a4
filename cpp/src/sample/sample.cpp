#include "sample/sample.hpp"

#include "plan/solver.hpp"
#include "runtime/memory.hpp"
#include "sample/gather.hpp"
#include "sample/pruning.hpp"

namespace lotest::detail {
namespace {

RowScale near_one(Vector root_weights) {
  if (root_weights.size() > 0) scale_by_power_of_two(root_weights);
  return RowScale(std::move(root_weights));
}

}  // namespace

void refuse_exact_fit(Index rows) {
  refuse(named::regressors(), " leaves no residual degrees of freedom: it fits each of the ", rows,
         " rows exactly; use fewer regressors or coarser fixed effects");
}

Remark PrunedRows::heavy_warning() const {
  return warning(WarningCause::data, merely_heavy, " row(s), such as ", named::row(heavy_row),
                 ", are dropped because an extreme weight or regressor puts their leverage within "
                 "1e-8 of one, "
                 "so the result is not that of least squares on all rows; check those rows. With "
                 "drop=\"singletons\" the estimates keep them, though tests cannot");
}

Sample::Sample(Input&& input, Drop drop) : given_rows(input.rows) {
  Run::fit_to(given_rows);
  input.check();
  if (input.width() == 0) refuse(named::regressors(), " has no columns: nothing to test");
  require_fit_room(given_rows, length(input.columns), 1);
  {
    Pruning pruning(input);
    pruning.drop_singletons();
    pruned.singletons = length(pruning.dropped());
    if (drop == Drop::leverage) pruning.drop_evident_leverage_one();
    pruned.rows = pruning.dropped();
    rows = pruning.kept();
  }
  if (rows.empty() && pruned.rows.empty())
    refuse("weights are all zero, which leaves no rows; give positive weights");
  if (rows.empty()) refuse_exact_fit(length(pruned.rows));
  for (Index at = 0; at < length(input.factors); ++at) {
    factors.push_back({input.first_column(at), input.first_column(at + 1)});
    if (input.factors[at].is_absorbed) absorbed.push_back(at);
    ShortIndices& levels = pruned.codes.emplace_back();
    for (const Index row : pruned.rows) levels.push_back(input.factors[at].codes[row]);
  }
  for (Index at = 0; at < length(input.slope_groups); ++at) {
    slopes.push_back({{input.first_slope(at), input.first_slope(at + 1)},
                      std::make_shared<const ShortIndices>(std::move(input.slope_groups[at]))});
  }
  Vector roots = large_vector(input.weights.size == 0 ? 0 : size());
  for (Index at = 0; at < roots.size(); ++at) roots[at] = std::sqrt(input.weights[rows[at]]);
  regressors = gather_regressors(input, rows, near_one(std::move(roots)), lengths);
  precision = Precision(input, regressors.dense_columns);
  release_free_memory(given_rows);
}

Sample::Sample(ShortIndices own_rows, Regressors own_regressors, const Sample& like)
    : given_rows(like.given_rows),
      rows(std::move(own_rows)),
      pruned(like.pruned),
      factors(like.factors),
      slopes(like.slopes),
      absorbed(like.absorbed),
      lengths(like.lengths),
      regressors(std::move(own_regressors)),
      precision(like.precision) {}

Sample Sample::on_rows(const ShortIndices& kept, bool are_pruned) const {
  if (kept.empty()) refuse_exact_fit(size() + length(pruned.rows));
  ShortIndices own_rows(kept.size());
  for (Index at = 0; at < length(kept); ++at) own_rows[at] = rows[kept[at]];
  const RowScale weights = root_weights().on_rows(kept);
  Vector own_lengths = lengths;
  Sample fewer(
      std::move(own_rows),
      reweighted_rows(regressors, kept,
                      weights.is_one() ? weights : near_one(weights.as_vector(length(kept))),
                      own_lengths),
      *this);
  fewer.lengths = std::move(own_lengths);
  for (Index at = 0, next = 0; are_pruned && at < size(); ++at) {
    if (next < length(kept) && kept[next] == at) {
      ++next;
      continue;
    }
    fewer.pruned.rows.push_back(rows[at]);
    for (Index factor = 0; factor < length(factors); ++factor)
      fewer.pruned.codes[factor].push_back(code(factor, at));
  }
  return fewer;
}

void Sample::drop_singletons() {
  Input effects(Data({}, {}), size());
  for (const Index at : absorbed) effects.factors.push_back({codes(at), factors[at].size()});
  Pruning pruning(effects);
  pruning.drop_singletons();
  if (!pruning.dropped().empty()) *this = on_rows(pruning.kept(), true);
}

Indices Sample::dropped_rows() const {
  Indices dropped;
  for (Index row = 0, at = 0; row < given_rows; ++row) {
    if (at < size() && rows[at] == row) {
      ++at;
    } else {
      dropped.push_back(row);
    }
  }
  return dropped;
}

ShortIndices Sample::codes(Index factor) const {
  ShortIndices levels(size());
  for (Index row = 0; row < size(); ++row) levels[row] = code(factor, row);
  return levels;
}

}  // namespace lotest::detail
