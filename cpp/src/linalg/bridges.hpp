#pragma once

#include "linalg/union_find.hpp"
#include "runtime/parallel.hpp"
#include "runtime/random.hpp"

namespace lotest::detail {

/// The edges of a graph that lie on no cycle. ends(edge) gives an edge's two vertices.
///
/// Each edge outside a spanning forest closes a cycle, and gets random bits, which cancel over a
/// subtree unless a cycle leaves it. The chance of a mistake is 2^-64.
template <class Ends>
Indices find_bridges(Index vertex_count, Index edge_count, const Ends& ends) {
  struct Vertex {
    std::uint64_t cycles = 0;
    std::int32_t degree = 0;  // in the forest
    std::int32_t edges = 0;   // the exclusive or of their numbers: for a leaf, its only one
  };
  std::vector<Vertex> vertices(vertex_count);
  UnionFind forest(vertex_count);
  for (Index at = 0; at < edge_count; ++at) {
    const auto [a, b] = ends(at);
    const bool closes_cycle = !forest.join(a, b);
    const std::uint64_t bits = closes_cycle ? mixed_bits(at) : 0;
    for (const Index end : {a, b}) {
      vertices[end].cycles ^= bits;
      if (closes_cycle) continue;
      ++vertices[end].degree;
      vertices[end].edges ^= shortened(at);
    }
    if (at % 65536 == 0) Run::poll();
  }
  Indices bridges;
  for (Index start = 0; start < vertex_count; ++start) {
    for (Index leaf = start; vertices[leaf].degree == 1;) {
      Vertex& own = vertices[leaf];
      const auto [a, b] = ends(own.edges);
      leaf = a + b - leaf;
      vertices[leaf] = {vertices[leaf].cycles ^ own.cycles, vertices[leaf].degree - 1,
                        vertices[leaf].edges ^ own.edges};
      own.degree = 0;
      if (own.cycles == 0) bridges.push_back(own.edges);
    }
  }
  return bridges;
}

}  // namespace lotest::detail
