#include "decomposition/connected.hpp"

#include <map>

#include "runtime/parallel.hpp"
#include "sample/connected_sets.hpp"

namespace lotest::detail {
namespace {

/// Firms, and after them the workers who move, joined by the movers' matches.
struct MoverGraph {
  ShortIndices starts, neighbours;
  ShortIndices worker_of;  ///< for each mover
};

MoverGraph graph_of(const ShortIndices& worker, const ShortIndices& firm, Index firms,
                    const ShortIndices& home, const std::vector<bool>& moves) {
  MoverGraph graph;
  ShortIndices vertex(home.size(), -1);
  for (Index w = 0; w < length(home); ++w) {
    if (!moves[w]) continue;
    vertex[w] = shortened(firms + length(graph.worker_of));
    graph.worker_of.push_back(shortened(w));
  }
  const auto for_each_link = [&](const auto& visit) {
    for (Index row = 0; row < length(worker); ++row) {
      const bool repeats = row > 0 && worker[row] == worker[row - 1] && firm[row] == firm[row - 1];
      if (repeats || !moves[worker[row]]) continue;
      visit(vertex[worker[row]], firm[row]);
      visit(firm[row], vertex[worker[row]]);
    }
  };
  graph.starts.resize(firms + graph.worker_of.size() + 1);
  for_each_link([&](Index from, std::int32_t /*to*/) { ++graph.starts[from]; });
  std::partial_sum(graph.starts.begin(), graph.starts.end(), graph.starts.begin());
  graph.neighbours.resize(graph.starts.back());
  for_each_link([&](Index from, std::int32_t to) { graph.neighbours[--graph.starts[from]] = to; });
  return graph;
}

/// Hopcroft and Tarjan's search, from the firms. Sets each vertex's component, which is the firm
/// that it was reached from, and lists the movers whose going would split theirs.
Indices find_cuts(const MoverGraph& graph, Index firms, const std::vector<bool>& is_kept,
                  ShortIndices& component) {
  struct Visit {
    std::int32_t order = 0, lowest = 0, next = 0;
  };
  std::vector<Visit> visits(graph.starts.size() - 1);
  component.assign(visits.size(), -1);
  Indices cuts;
  ShortIndices path;
  std::int32_t count = 0;
  for (std::int32_t root = 0; root < firms; ++root) {
    const auto enter = [&](std::int32_t vertex) {
      ++count;
      visits[vertex] = {count, count, graph.starts[vertex]};
      component[vertex] = root;
      path.push_back(vertex);
      if (count % 65536 == 0) Run::poll();
    };
    if (visits[root].order == 0) enter(root);
    while (!path.empty()) {
      Visit& visit = visits[path.back()];
      if (visit.next < graph.starts[path.back() + 1]) {
        const std::int32_t other = graph.neighbours[visit.next++];
        if (visits[other].order > 0) {
          visit.lowest = std::min(visit.lowest, visits[other].order);
        } else if (other < firms || is_kept[graph.worker_of[other - firms]]) {
          enter(other);
        }
        continue;
      }
      path.pop_back();
      if (path.empty()) break;
      Visit& parent = visits[path.back()];
      parent.lowest = std::min(parent.lowest, visit.lowest);
      if (path.back() >= firms && visit.lowest >= parent.order)
        cuts.push_back(graph.worker_of[path.back() - firms]);
    }
  }
  return cuts;
}

}  // namespace

void keep_leave_out_set(const ShortIndices& worker, const ShortIndices& firm,
                        const SetChoice& choice, std::vector<bool>& is_kept) {
  const Index firms = choice.firms;
  const std::vector<bool> moves = find_movers(worker, length(is_kept), firm);
  ShortIndices home(is_kept.size(), -1);
  ShortIndices rows(is_kept.size());
  for (Index row = 0; row < length(worker); ++row) {
    if (rows[worker[row]]++ == 0) home[worker[row]] = firm[row];
  }
  for (Index w = 0; w < length(rows); ++w) is_kept[w] = is_kept[w] && rows[w] > 1;
  const MoverGraph graph = graph_of(worker, firm, firms, home, moves);

  // Dropping a worker changes only that worker's component, so the largest is chosen at the end.
  ShortIndices component;
  for (Indices cuts; !(cuts = find_cuts(graph, firms, is_kept, component)).empty();) {
    for (const Index w : cuts) is_kept[w] = false;
  }
  std::vector<bool> has_movers(firms);
  for (Index w = 0; w < length(rows); ++w) {
    if (is_kept[w] && moves[w]) has_movers[component[home[w]]] = true;
  }
  Indices rows_of_firm(firms);
  for (Index row = 0; row < length(worker); ++row)
    rows_of_firm[firm[row]] += is_kept[worker[row]] ? 1 : 0;
  std::map<Index, std::map<Index, Index>> sizes;  // of the sets, in each group
  for (Index f = 0; f < firms; ++f) {
    if (rows_of_firm[f] > 0 && has_movers[component[f]])
      sizes[f < length(choice.groups) ? choice.groups[f] : -1][component[f]] += rows_of_firm[f];
  }
  std::vector<bool> is_chosen(firms);
  for (const auto& [group, sets] : sizes) {
    Index largest = 0, most = 0, all = 0;
    for (const auto& [set, size] : sets) {
      if (size > most) std::tie(largest, most) = std::pair(set, size);
      all += size;
    }
    is_chosen[largest] = true;
    if (choice.keeps_all || (choice.may_keep_all && 4 * most < 3 * all)) is_chosen = has_movers;
  }
  for (Index w = 0; w < length(rows); ++w) is_kept[w] = is_kept[w] && is_chosen[component[home[w]]];
}

}  // namespace lotest::detail
