#pragma once

#include "plan/solver.hpp"

namespace lotest::detail {

/// The sparse columns of a model, by how they are solved for. A dummy that is a sum of a finer
/// factor's dummies adds nothing, and is in none of the lists.
struct SparseLayout {
  Indices groups;        ///< share no row, and are eliminated by their means
  Indices others;        ///< those on the graph come first, factor by factor
  Indices graph_levels;  ///< for each factor on the graph; empty for the direct solver
  Index graph_rank = 0;  ///< for several of them, an upper bound on the rank that they add
};

SparseLayout lay_out(const Sparse& matrix, const Vector& root_weights, Solver solver);

/// For each row, the position in `columns` of the one that covers it, or -1.
ShortIndices codes_of(const Sparse& matrix, const Indices& columns);

/// The connected sets of two factors, in which a row joins its two levels. They are numbered as
/// the second factor's levels meet them. The set that has rows without a level is -1.
struct ConnectedSets {
  ShortIndices of_first, of_second;  ///< for each level; -1 too if it has no rows
  Index count = 0;
};

ConnectedSets connected_sets(const ShortIndices& first, Index first_levels,
                             const ShortIndices& second, Index second_levels);

}  // namespace lotest::detail
