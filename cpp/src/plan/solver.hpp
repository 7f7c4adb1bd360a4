#pragma once

#include <string>

#include "lotest/errors.hpp"
#include "lotest/options.hpp"
#include "runtime/types.hpp"

namespace lotest::detail {

/// The direct solver is out of reach. Each method adds how it can do without.
struct NoLeverages : InputError {
  using InputError::InputError;
};

/// How the sparse columns beside the largest factor are solved for.
enum class Solver {
  kAutomatic,   ///< a request, never a choice: by the design's size
  kForEntries,  ///< likewise, by a method that gains from entries, and so affords a dearer factor
  kDirect,      ///< by a sparse Cholesky factor, which gives entries of the projection too
  kGraph        ///< by conjugate gradients on the graph of the large factors: products only
};

struct SpanShape {
  Solver solver = Solver::kDirect;
  Index sparse = 0;  ///< columns beside the largest factor
  Index dense = 0;
  bool has_exact_rank = true;  ///< false for an upper bound, as on a graph of three factors
  bool is_forced = false;      ///< a test named the solver
  bool has_dense_border =
      false;  ///< the dense columns join the normal equations, and have no basis
  /// The direct solver was taken only because its factor is cheap. Its entries then serve no
  /// clusters but those within its groups, since others could fill the factor.
  bool is_by_choice = false;
  double operations = 0;  ///< of that solver's factor
};

/// A third factor with fewer levels than this is always solved for densely.
constexpr Index kLargeFactor = 200;

/// What lies beside the largest factor.
struct FactorCounts {
  Index rows = 0;
  Index columns = 0;  ///< all the sparse ones
  Indices
      dummies;     ///< the levels of each factor whose normal equations are a Laplacian, most first
  Indices slopes;  ///< those of the others
};

struct GraphFactors {
  Index count = 0;          ///< none means the direct solver, whatever it costs
  bool has_slopes = false;  ///< they are all the large factors, and not only the first dummies
};

/// The factors that go on the graph, unless the direct solver proves cheap.
GraphFactors graph_factors(const FactorCounts& counts, Solver wanted);

/// From the symbolic pass: the entries of a Cholesky factor, and its squared column counts.
struct FactorCost {
  double entries = 0, operations = 0;
};

/// The most operations of a factor that is taken in place of the graph.
double affordable_operations(Index rows, double weight_ratio);
/// The same for a fit, where the graph is one Laplacian with this many vertices.
double quick_operations(Index rows, Index vertices);
/// Whether a Gram matrix with so many entries in its lower triangle may have such a factor.
bool is_worth_ordering(double entries, double max_operations);
/// Whether the columns beside the large factors are taken to meet all of the `sparse` ones.
bool is_full_border(Index columns, Index sparse);
/// Whether all columns may be factorised as one dense front.
bool allows_one_front(Index columns);
/// Whether a further factor on the graph is preconditioned by its own edges, or by its diagonal.
bool repays_graph(Index levels, Index edges);
/// Whether rows of leverage one are found from the exact diagonal, or by probes.
bool checks_exact_leverages(const SpanShape& shape, Solver wanted);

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
// These refuse the direct solver's matrix, its factor, and the entries of its inverse, where there
// is no time or no memory for them.
void require_gram_room(Index columns, double entries);
void require_direct_room(Index columns, FactorCost cost);
void require_entries_room(Index columns, double entries);

std::string describe(Solver solver);
/// The solver and, on the graph, how it takes the dense columns.
std::string describe(const SpanShape& shape);

}  // namespace lotest::detail
