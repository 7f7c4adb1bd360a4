#include "linalg/elimination.hpp"

#include <queue>

#include "runtime/random.hpp"

namespace lotest::detail {

constexpr Index kFewNeighbours = 5;

Index EliminationGraph::add_vertex() {
  vertices_.emplace_back();
  return size() - 1;
}

void EliminationGraph::add_edge(Index a, Index b, double weight) {
  for (const auto& [from, to] : {std::pair(a, b), std::pair(b, a)}) {
    if (from == kGround) continue;
    vertices_[from].links.push_back({shortened(to), weight});
    ++vertices_[from].degree;
  }
}

void EliminationGraph::add_group(const std::vector<std::pair<Index, double>>& links, double total) {
  const Index own = length(links) > kFewNeighbours ? add_vertex() : -1;
  for (Index a = 0; a < length(links); ++a) {
    const auto [vertex, weight] = links[a];
    if (own >= 0) add_edge(own, vertex, weight);
    for (Index b = 0; own < 0 && b < a; ++b)
      add_edge(vertex, links[b].first, weight / total * links[b].second);
  }
}

const std::vector<EliminationGraph::Link>& EliminationGraph::merge_links(Index vertex) {
  std::vector<Link>& links = vertices_[vertex].links;
  const auto is_gone = [&](const Link& link) {
    return link.to != kGround && vertices_[link.to].is_gone;
  };
  links.erase(std::remove_if(links.begin(), links.end(), is_gone), links.end());
  // The order of the weights too is fixed, so that both ends of an edge get the same sum.
  std::sort(links.begin(), links.end(), [](const Link& a, const Link& b) {
    return std::pair(a.to, a.weight) < std::pair(b.to, b.weight);
  });
  Index count = 0;
  for (const Link& link : links) {
    if (count > 0 && links[count - 1].to == link.to) {
      links[count - 1].weight += link.weight;
    } else {
      links[count++] = link;
    }
  }
  links.resize(count);
  vertices_[vertex].degree = shortened(count);
  return links;
}

std::pair<std::vector<EliminationGraph::Link>, double> EliminationGraph::remove(Index vertex,
                                                                                Steps& steps) {
  std::vector<Link> links = std::move(vertices_[vertex].links);
  vertices_[vertex] = {{}, 0, true};
  double total = 0;
  for (const Link& link : links) total += link.weight;
  for (const Link& link : links) {
    if (link.to == kGround) continue;
    steps.shares.add(link.to, link.weight / total);
    --vertices_[link.to].degree;
  }
  steps.shares.end_line();
  steps.vertices.push_back(shortened(vertex));
  steps.inverse_pivots.push_back(links.empty() ? 0 : 1 / total);
  if (steps.vertices.size() % 1024 == 0) Run::poll();
  return {std::move(links), total};
}

EliminationGraph::Steps EliminationGraph::eliminate_exactly() {
  Steps steps;
  // The fewest go first, since their going may leave others with few.
  for (Index max_degree = 2, before = 0, gone = 0;;
       before = gone, max_degree = std::min(max_degree + 1, kFewNeighbours)) {
    for (Index vertex = 0; vertex < size(); ++vertex) {
      if (vertices_[vertex].is_gone || length(merge_links(vertex)) > max_degree) continue;
      const auto [links, total] = remove(vertex, steps);
      for (Index a = 0; a < length(links); ++a) {
        for (Index b = 0; b < a; ++b)
          add_edge(links[a].to, links[b].to, links[a].weight / total * links[b].weight);
      }
    }
    Run::poll();
    gone = length(steps.vertices);
    if (max_degree == kFewNeighbours && 50 * (gone - before) <= size() - gone) return steps;
  }
}

SparseLines EliminationGraph::edges(std::vector<double>& degrees) {
  SparseLines lines;
  degrees.assign(size(), 0);
  for (Index vertex = 0; vertex < size(); ++vertex) {
    for (const Link& link : merge_links(vertex)) {
      degrees[vertex] += link.weight;
      if (link.to != kGround) lines.add(link.to, link.weight);
    }
    lines.end_line();
  }
  return lines;
}

// A step need only follow those that pass it a share. Taking those depth first keeps neighbours
// close in memory, where the order of elimination scatters them.
EliminationGraph::Steps EliminationGraph::in_postorder(const Steps& steps) const {
  const SparseLines earlier = steps.shares.transposed(size());
  Steps ordered;
  std::vector<bool> is_seen(steps.vertices.size());
  std::vector<std::pair<Index, Index>> path;  // steps, and their next entries in `earlier`
  const auto enter = [&](Index step) {
    if (!is_seen[step]) path.emplace_back(step, earlier.starts[steps.vertices[step]]);
    is_seen[step] = true;
  };
  for (Index root = length(steps.vertices) - 1; root >= 0; --root) {
    enter(root);
    while (!path.empty()) {
      const Index step = path.back().first;
      if (path.back().second < earlier.line(steps.vertices[step]).end) {
        enter(earlier.indices[path.back().second++]);
        continue;
      }
      path.pop_back();
      ordered.vertices.push_back(steps.vertices[step]);
      ordered.inverse_pivots.push_back(steps.inverse_pivots[step]);
      for (Index at = steps.shares.starts[step]; at < steps.shares.starts[step + 1]; ++at)
        ordered.shares.add(steps.shares.indices[at], steps.shares.values[at]);
      ordered.shares.end_line();
    }
  }
  return ordered;
}

EliminationGraph::Steps EliminationGraph::eliminate_approximately() {
  using Entry = std::pair<std::int32_t, std::int32_t>;  // a degree, and a vertex that had it
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> queue;
  ShortIndices queued(size());
  const auto enqueue = [&](Index vertex) {
    queue.emplace(queued[vertex] = vertices_[vertex].degree, shortened(vertex));
  };
  for (Index vertex = 0; vertex < size(); ++vertex) {
    if (!vertices_[vertex].is_gone) enqueue(vertex);
  }
  Random random(0, 0);
  Steps steps;
  std::vector<double> heavier;
  while (!queue.empty()) {
    const auto [degree, vertex] = queue.top();
    queue.pop();
    if (vertices_[vertex].is_gone || degree != queued[vertex]) continue;
    if (vertices_[vertex].degree > degree) {
      enqueue(vertex);
      continue;
    }
    merge_links(vertex);
    auto [links, total] = remove(vertex, steps);
    // Each neighbour sends all that it owes the heavier ones to one of them, chosen by weight.
    std::sort(links.begin(), links.end(), [](const Link& a, const Link& b) {
      return std::pair(a.weight, a.to) > std::pair(b.weight, b.to);
    });
    heavier.assign(1, 0);
    for (Index a = 1; a < length(links); ++a) {
      heavier.push_back(heavier.back() + links[a - 1].weight);
      const auto b = std::upper_bound(heavier.begin() + 1, heavier.end() - 1,
                                      random.uniform() * heavier.back()) -
                     heavier.begin() - 1;
      add_edge(links[a].to, links[b].to, heavier.back() / total * links[a].weight);
    }
    for (const Link& link : links) {
      if (link.to != kGround && vertices_[link.to].degree < queued[link.to]) enqueue(link.to);
    }
  }
  return in_postorder(steps);
}

}  // namespace lotest::detail
