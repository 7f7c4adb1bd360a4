#include "inference/small_sample.hpp"

#include "runtime/message.hpp"

namespace lotest::detail {
namespace {

/// The positions of the pruned rows that have their labels, and are no singletons.
Indices counted_rows(const PrunedRows& pruned, const std::vector<Clusters>& clusterings,
                     const Indices& absorbed, std::vector<ShortIndices>& sizes) {
  Indices counted;
  const auto change = [&](Index at, int by) {
    for (const Index factor : absorbed) sizes[factor][pruned.codes[factor][at] + 1] += by;
  };
  for (Index at = 0; at < length(pruned.rows); ++at) {
    const auto has_label = [&](const Clusters& own) { return own.labels[pruned.rows[at]] >= 0; };
    if (!std::all_of(clusterings.begin(), clusterings.end(), has_label)) continue;
    counted.push_back(at);
    change(at, 1);
  }
  for (std::size_t before = 0; before != counted.size();) {
    before = counted.size();
    Indices left;
    for (const Index at : counted) {
      const auto is_alone = [&](Index f) { return sizes[f][pruned.codes[f][at] + 1] == 1; };
      if (std::any_of(absorbed.begin(), absorbed.end(), is_alone)) {
        change(at, -1);
      } else {
        left.push_back(at);
      }
    }
    counted = std::move(left);
  }
  return counted;
}

}  // namespace

SmallSample small_sample(const Regression& fit, const std::vector<Clusters>& clusterings) {
  const Sample& sample = fit.sample();
  const PrunedRows& pruned = sample.pruned;
  const Indices& absorbed = sample.absorbed;
  std::vector<ShortIndices> codes(sample.factors.size());
  std::vector<ShortIndices> sizes(codes.size());  // a reference level comes first
  parallel_for(length(absorbed), [&](Index at) {
    const Index factor = absorbed[at];
    codes[factor] = sample.codes(factor);
    sizes[factor].resize(sample.factors[factor].size() + 1);
    for (const Index code : codes[factor]) ++sizes[factor][code + 1];
  });
  ShortIndices rows = sample.rows;
  for (const Index at : counted_rows(pruned, clusterings, absorbed, sizes)) {
    rows.push_back(pruned.rows[at]);
    for (const Index factor : absorbed) codes[factor].push_back(pruned.codes[factor][at]);
  }

  Index columns = fit.slope_count(length(rows) - sample.size()) + (absorbed.empty() ? 0 : 1);
  for (const Index factor : absorbed) {
    const auto holds_levels = [&](const Clusters& clusters) {
      Indices home(sizes[factor].size(), -1);
      for (Index at = 0; at < length(rows); ++at) {
        Index& own = home[codes[factor][at] + 1];
        if (own >= 0 && own != clusters.labels[rows[at]]) return false;
        own = clusters.labels[rows[at]];
      }
      return true;
    };
    if (std::any_of(clusterings.begin(), clusterings.end(), holds_levels)) continue;
    columns +=
        length(sizes[factor]) - std::count(sizes[factor].begin(), sizes[factor].end(), 0) - 1;
  }
  const Index n = length(rows);
  if (columns >= n)
    refuse("CR1 counts ", columns, " coefficients for ", n, " rows; use kind=\"CR2\"");
  Index count = n;
  for (const Clusters& clusters : clusterings)
    count = std::min(count, Partition(rows, clusters).count());
  return {real(count) / real(count - 1) * real(n - 1) / real(n - columns), count};
}

}  // namespace lotest::detail
