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

/// Where the dummies add up to the constant, and the groups span that, one of them adds nothing.
/// Without the heaviest the others are best conditioned.
void drop_reference_level(Layout::Factor& factor) {
  if (!factor.columns->spans_constant() || factor.count() < 2) return;
  const Array scales = factor.columns->scales.abs();
  Index heaviest = -1;
  for (Index level = 0; level < scales.size(); ++level) {
    if (factor.is_needed[level] && (heaviest < 0 || scales[level] < scales[heaviest]))
      heaviest = level;
  }
  factor.is_needed[heaviest] = false;
}

/// Eliminating a level joins all its rows in pairs.
double pair_count(const FactorColumns& factor) {
  double count = 0;
  for (const Index size : factor.sizes()) count += square(real(size));
  return count;
}

/// Each connected set that a factor forms with an earlier one costs it a dimension. Three factors
/// can lose more between them than any two do.
Index rank_bound(const Layout& layout) {
  std::vector<std::pair<ShortIndices, Index>> earlier{
      {*layout.groups->codes, layout.groups->levels()}};
  Index rank = 0;
  for (Index k = 0; k < layout.graph_factors; ++k) {
    const Layout::Factor& factor = layout.others[k];
    const Index levels = factor.columns->levels();
    ShortIndices codes = *factor.columns->codes;
    for (std::int32_t& code : codes) code = code >= 0 && factor.is_needed[code] ? code : -1;
    Index lost = 0;
    for (const auto& [other, other_levels] : earlier)
      lost = std::max(lost, connected_sets(other, other_levels, codes, levels).count);
    rank += factor.count() - lost;
    earlier.emplace_back(std::move(codes), levels);
  }
  return rank;
}

}  // namespace

Layout lay_out(const Regressors& regressors, Solver solver) {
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

  Indices dummies;  // only they make a graph
  for (const Layout::Factor& factor : layout.others) {
    layout.width += factor.count();
    if (!factor.columns->has_slope && !layout.groups->has_slope) dummies.push_back(factor.count());
  }
  for (Index j = 0; j < regressors.cols(); ++j)
    layout.width += regressors.sparse.col(j).nonZeros() > 0 ? 1 : 0;
  layout.graph_factors = graph_factor_count(regressors.rows(), layout.width, dummies, solver);
  if (layout.graph_factors > 0 &&
      pair_count(*layout.others.front().columns) < pair_count(*layout.groups)) {
    Layout::Factor& second = layout.others.front();
    layout.width += layout.groups->levels() - second.count();
    second = Layout::Factor(*std::exchange(layout.groups, second.columns));
  }
  for (Index k = layout.graph_factors; k < length(layout.others); ++k) {
    if (layout.groups->spans_constant()) drop_reference_level(layout.others[k]);
  }
  if (layout.graph_factors > 1) layout.graph_rank = rank_bound(layout);
  return layout;
}

}  // namespace lotest::detail
