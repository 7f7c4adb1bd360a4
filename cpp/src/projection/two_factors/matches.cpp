#include "projection/two_factors/matches.hpp"

#include "linalg/bridges.hpp"

namespace lotest::detail {

Matches::Matches(const CodedData::Codes& workers, const CodedData::Codes& firms)
    : worker_of(workers.codes),
      firm_of(firms.codes),
      firm_count(firms.levels),
      is_used(worker_of.size(), true),
      sizes(workers.levels) {
  // A stayer hangs on one firm, and so closes no cycle for anyone else.
  ShortIndices rows = count_rows();
  const auto ends = [&](Index at) {
    return std::pair(Index{worker_of[rows[at]]}, workers.levels + firm_of[rows[at]]);
  };
  for (const Index at : find_bridges(workers.levels + firm_count, length(rows), ends))
    is_used[rows[at]] = false;
  for (Index row = 0; row < length(worker_of); ++row) {
    if (sizes[worker_of[row]] == 1) is_used[row] = false;
  }
  rows = count_rows();

  ShortIndices next(workers.levels + 1);
  for (const Index row : rows) ++next[worker_of[row] + 1];
  std::partial_sum(next.begin(), next.end(), next.begin());
  ShortIndices visited(rows.size());
  for (const Index row : rows) visited[next[worker_of[row]]++] = firm_of[row];
  shares.starts.reserve(next.size());
  auto at = visited.begin();
  for (Index worker = 0; worker < workers.levels; ++worker) {
    const auto end = visited.begin() + next[worker];
    std::sort(at, end);
    while (at != end) {
      const auto other = std::upper_bound(at, end, *at);
      shares.add(*at, real(other - at) / sizes[worker]);
      at = other;
    }
    shares.end_line();
  }
  Run::poll();
}

ShortIndices Matches::count_rows() {
  constexpr std::int32_t kSeveral = -1;
  ShortIndices home(sizes.size());
  std::fill(sizes.begin(), sizes.end(), 0);
  for (Index row = 0; row < length(worker_of); ++row) {
    if (!is_used[row]) continue;
    std::int32_t& own = home[worker_of[row]];
    own = sizes[worker_of[row]]++ == 0 || own == firm_of[row] ? firm_of[row] : kSeveral;
  }
  Index count = 0;
  for (Index worker = 0; worker < length(sizes); ++worker)
    count += home[worker] == kSeveral ? sizes[worker] : 0;
  ShortIndices rows;
  rows.reserve(count);
  for (Index row = 0; row < length(worker_of); ++row) {
    if (is_used[row] && home[worker_of[row]] == kSeveral) rows.push_back(shortened(row));
  }
  Run::poll();
  return rows;
}

LaplacianSolver Matches::solver() const {
  EliminationGraph graph(firm_count);
  std::vector<std::pair<Index, double>> links;
  for (Index worker = 0; worker < shares.count(); ++worker) {
    links.clear();
    for (Index at = shares.line(worker).begin; at < shares.line(worker).end; ++at)
      links.emplace_back(shares.indices[at], std::round(shares.values[at] * sizes[worker]));
    graph.add_group(links, sizes[worker]);
    if (worker % 65536 == 0) Run::poll();
  }
  return LaplacianSolver(std::move(graph));
}

}  // namespace lotest::detail
