#pragma once

#include "linalg/sparse_lines.hpp"

namespace lotest::detail {

/// A weighted graph from which vertices are eliminated, as Cholesky's method does with its
/// Laplacian: the neighbours of a vertex with total weight W are joined in pairs by w_a w_b / W.
class EliminationGraph {
 public:
  /// A vertex that is never eliminated, and whose potential is zero.
  static constexpr Index kGround = -1;

  struct Steps {
    ShortIndices vertices;
    SparseLines shares;                  ///< w_a / W, for each neighbour but the ground
    std::vector<double> inverse_pivots;  ///< 1 / W; zero for the last vertex of a component
  };

  explicit EliminationGraph(Index vertices) : vertices_(vertices) {}

  Index size() const { return length(vertices_); }
  Index add_vertex();
  void add_edge(Index a, Index b, double weight);
  /// A group of rows, with its weight at each of some vertices. One with many stays as a vertex.
  /// Any other is eliminated at once, since it has no target and its solution is not wanted.
  void add_group(const std::vector<std::pair<Index, double>>& links, double total);

  /// Eliminates vertices for as long as some have few neighbours, so that the edges hardly grow.
  /// Trees and chains of any length vanish here.
  Steps eliminate_exactly();
  /// The edges of the vertices that are left, in a line for each vertex, and their total weights.
  SparseLines edges(std::vector<double>& degrees);
  /// Eliminates the rest, fewest neighbours first, with a random tree in place of each clique.
  /// That is right on average (Gao, Kyng and Spielman, 2023), and makes a preconditioner.
  Steps eliminate_approximately();

 private:
  struct Link {
    std::int32_t to;
    double weight;
  };
  struct Vertex {
    std::vector<Link> links;  // may repeat, or lead to vertices that are gone
    std::int32_t degree = 0;  // counts the repeats
    bool is_gone = false;
  };

  const std::vector<Link>& merge_links(Index vertex);
  /// Records the step, and returns the vertex's links with their total weight.
  std::pair<std::vector<Link>, double> remove(Index vertex, Steps& steps);
  Steps in_postorder(const Steps& steps) const;

  std::vector<Vertex> vertices_;
};

}  // namespace lotest::detail
