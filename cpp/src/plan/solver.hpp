#pragma once

#include <string>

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
};

/// A third factor with fewer levels than this is always solved for densely.
constexpr Index kLargeFactor = 200;

/// How many factors go on the graph; none means the direct solver. `levels` are those of the
/// factors beside the largest, and `columns` counts all the sparse columns beside it.
Index graph_factor_count(Index rows, Index columns, const Indices& levels, Solver wanted);

/// The most columns that TwoFactors takes beside its two, since each pass reads them all.
constexpr Index kMaxControls = 64;
/// Whether to try TwoFactors, for unweighted rows with these dense columns and factors.
bool suits_two_factors(Index rows, Index dense, Indices levels);

/// Refuses a dense inverse of more columns than there is time or memory for.
void require_direct_room(Index columns);

std::string describe(Solver solver);

}  // namespace lotest::detail
