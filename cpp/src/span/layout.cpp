#include "span/layout.hpp"

#include "sample/connected_sets.hpp"

namespace lotest::detail {
namespace {

/// A dummy is a sum of a finer factor's dummies unless one of those reaches beyond it, or it has a
/// row that they all lack.
void drop_sums_of(const FactorColumns& fine, Layout::Factor& coarse) {
  constexpr std::int32_t kUnseen = -2;
  const ShortIndices &inner = *fine.codes, &outer = *coarse.columns->codes;
  std::vector<bool> stays(coarse.is_needed.size());
  Index open = coarse.count();
  const auto keep = [&](Index level) {
    if (level < 0 || stays[level] || !coarse.is_needed[level]) return;
    stays[level] = true;
    --open;
  };
  ShortIndices home(fine.levels() + 1, kUnseen);
  home[0] = -1;
  for (Index row = 0; row < length(inner) && open > 0; ++row) {
    std::int32_t& first_outer = home[inner[row] + 1];
    if (first_outer == kUnseen) first_outer = outer[row];
    if (first_outer == outer[row]) continue;
    keep(first_outer);
    keep(outer[row]);
  }
  coarse.is_needed = std::move(stays);
}

/// Eliminating a level joins all its rows in pairs.
double pair_count(const FactorColumns& factor) {
  double count = 0;
  for (const Index size : factor.sizes()) count += square(real(size));
  return count;
}

}  // namespace

Index reference_level(const Layout& layout, const Layout::Factor& factor) {
  if (!layout.groups->spans_constant() || !factor.columns->spans_constant() || factor.count() < 2)
    return -1;
  const Array scales = factor.columns->scales.abs();
  Index heaviest = -1;
  for (Index level = 0; level < scales.size(); ++level) {
    if (factor.is_needed[level] && (heaviest < 0 || scales[level] < scales[heaviest]))
      heaviest = level;
  }
  return heaviest;
}

// Each connected set that a factor forms with an earlier one costs it a dimension. Three factors
// can lose more between them than any two do.
Index lost_dimensions(const Layout& layout) {
  std::vector<std::pair<ShortIndices, Index>> earlier;
  if (!layout.groups->has_slope)
    earlier.emplace_back(*layout.groups->codes, layout.groups->levels());
  Index all = 0;
  for (Index k = 0; k < layout.graph_factors; ++k) {
    const Layout::Factor& factor = layout.others[k];
    if (factor.columns->has_slope) continue;
    const Index levels = factor.columns->levels();
    ShortIndices codes = *factor.columns->codes;
    for (std::int32_t& code : codes) code = code >= 0 && factor.is_needed[code] ? code : -1;
    Indices lost(earlier.size() + 1);
    parallel_for(length(earlier), [&](Index at) {
      lost[at] = connected_sets(earlier[at].first, earlier[at].second, codes, levels).count;
    });
    all += *std::max_element(lost.begin(), lost.end());
    earlier.emplace_back(std::move(codes), levels);
  }
  return all;
}

Layout lay_out(const Regressors& regressors, Solver solver, const FactorColumns* groups) {
  std::vector<Layout::Factor> factors;
  for (const FactorColumns& factor : regressors.factors) {
    if (factor.levels() > 0) factors.emplace_back(factor);
  }
  Layout layout;
  layout.is_forced = solver == Solver::kGraph;
  if (factors.empty()) return layout;
  std::stable_sort(factors.begin(), factors.end(), [](const auto& a, const auto& b) {
    return std::pair(a.count(), !a.columns->has_slope) >
           std::pair(b.count(), !b.columns->has_slope);
  });
  std::stable_partition(factors.begin(), factors.end(),
                        [&](const auto& own) { return own.columns == groups; });
  layout.groups = factors.front().columns;
  parallel_for(length(factors), [&](Index k) {
    for (Index finer = 0; finer < k && !factors[k].columns->has_slope; ++finer) {
      if (!factors[finer].columns->has_slope) drop_sums_of(*factors[finer].columns, factors[k]);
    }
  });
  std::copy_if(factors.begin() + 1, factors.end(), std::back_inserter(layout.others),
               [](const Layout::Factor& factor) { return factor.count() > 0; });
  std::stable_sort(layout.others.begin(), layout.others.end(), [](const auto& a, const auto& b) {
    return std::pair(!a.columns->has_slope, a.count()) >
           std::pair(!b.columns->has_slope, b.count());
  });

  FactorCounts counts{regressors.rows(), 0, {}, {}};
  for (const Layout::Factor& factor : layout.others) {
    counts.columns += factor.count();
    (factor.columns->has_slope || layout.groups->has_slope ? counts.slopes : counts.dummies)
        .push_back(factor.count());
  }
  for (Index j = 0; j < regressors.cols(); ++j)
    counts.columns += regressors.sparse.col(j).nonZeros() > 0 ? 1 : 0;
  layout.width = counts.columns;
  const GraphFactors graph = graph_factors(counts, solver);
  layout.graph_factors = graph.count;
  if (solver != Solver::kGraph)
    layout.max_operations =
        affordable_operations(counts.rows, square(regressors.root_weights.range()));
  if (solver == Solver::kAutomatic && graph.count == 1 && !graph.has_slopes)
    layout.max_operations =
        std::min(layout.max_operations, quick_operations(counts.rows, counts.dummies.front()));
  layout.wants_entries = solver == Solver::kForEntries;

  if (graph.count == 0 || graph.has_slopes) {
    std::stable_partition(
        layout.others.begin(), layout.others.end(),
        [](const Layout::Factor& factor) { return factor.count() >= kLargeFactor; });
  } else if (groups == nullptr &&
             pair_count(*layout.others.front().columns) < pair_count(*layout.groups)) {
    Layout::Factor& second = layout.others.front();
    layout.width += layout.groups->levels() - second.count();
    second = Layout::Factor(*std::exchange(layout.groups, second.columns));
  }
  for (Index k = layout.graph_factors; k < length(layout.others); ++k) {
    if (const Index level = reference_level(layout, layout.others[k]); level >= 0)
      layout.others[k].is_needed[level] = false;
  }
  return layout;
}

}  // namespace lotest::detail
