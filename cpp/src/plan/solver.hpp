#pragma once

#include <string>

#include "lotest/options.hpp"
#include "runtime/types.hpp"

namespace lotest::detail {

/// How the sparse columns beside the largest factor are solved for.
enum class Solver {
  kAutomatic,  ///< a request, never a choice: by the design's size
  kDirect,     ///< by a dense inverse, which gives entries of the projection too
  kGraph       ///< by conjugate gradients on the graph of the large factors: products only
};

struct SpanShape {
  Solver solver = Solver::kDirect;
  Index sparse = 0;  ///< columns beside the largest factor
  Index dense = 0;
  bool has_exact_rank = true;  ///< false for three large factors, whose rank is an upper bound
  bool is_forced = false;      ///< a test named the solver
  bool has_dense_border =
      false;  ///< the dense columns join the normal equations, and have no basis
};

/// A third factor with fewer levels than this is always solved for densely.
constexpr Index kLargeFactor = 200;

/// How many factors go on the graph; none means the direct solver. `levels` are those of the
/// factors beside the largest, and `columns` counts all the sparse columns beside it.
Index graph_factor_count(Index rows, Index columns, const Indices& levels, Solver wanted);

/// The most dense columns that join the graph's border, since every pass reads them all.
constexpr Index kMaxBorderControls = 64;
/// Whether dense columns beside a graph are solved for on its border, by normal equations, which
/// takes no memory by the row. Otherwise they get an orthonormal basis by QR. The fit asks again
/// once it knows their largest variance inflation factor, and the shortest part of one that the
/// other columns leave, beside its length. Below `doubtful_length` only QR can judge that part.
bool borders_controls(Index dense, double inflation = 1, double shortest_part = 1,
                      double doubtful_length = 0);

/// The solver to ask for where the one test to come is known.
Solver solver_for(const Options& options);
/// Whether one of `varying` sparse columns that are no dummies is held as a dense one.
bool makes_dense(Index rows, Index varying, Index entries);
/// Whether M, for dense columns alone, is held by a basis of its own and not by theirs.
bool holds_residual_basis(Index rows, Index rank);
/// Whether the entries of B come sooner from M0 - M than from its own basis.
bool takes_difference(Index tested_rank, Index null_rank);

/// Refuses a fit that lacks the memory for so many copies of its dense columns. QR takes four.
void require_fit_room(Index rows, Index dense, Index copies);
/// Refuses a dense inverse of more columns than there is time or memory for.
void require_direct_room(Index columns);

std::string describe(Solver solver);
/// The solver and, on the graph, how it takes the dense columns.
std::string describe(const SpanShape& shape);

}  // namespace lotest::detail
