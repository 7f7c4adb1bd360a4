#include "plan/solver.hpp"

#include <algorithm>

#include "runtime/memory.hpp"
#include "runtime/message.hpp"
#include "runtime/options.hpp"

namespace lotest::detail {
namespace {

constexpr Index kQuickInverse = 2000;     // columns, whose dense inverse takes a second
constexpr Index kBearableInverse = 8000;  // half a minute, which an exact rank is worth
constexpr Index kMaxInverse = 25'000;     // a quarter of an hour, and 5 GB
constexpr Index kFewRows = 12'000;        // on which the exact tests want the leverages anyway
constexpr Index kMaxBorder = 5000;        // columns beside the graph, each of which takes a solve
constexpr double kMaxCoupling = 1e8;      // entries between the two, which every solve reads
constexpr Index kForcedLevels = 20;       // so that tests can put small firms on a graph, not years

}  // namespace

Index graph_factor_count(Index rows, Index columns, const Indices& levels, Solver wanted) {
  if (wanted == Solver::kDirect || levels.empty()) return 0;
  const Index first = levels.front();
  const Index border = columns - first;
  if (wanted == Solver::kGraph) {
    if (first <= kForcedLevels) return 0;
  } else {
    if (rows <= kFewRows || columns <= kQuickInverse) return 0;
    if (first > std::max(kQuickInverse, 4 * border) && border <= kMaxBorder &&
        real(border) * real(columns) <= kMaxCoupling)
      return 1;
    if (columns <= kBearableInverse) return 0;
  }
  Index count = 1;
  Index left = border;
  for (; count < length(levels) && levels[count] >= kLargeFactor; ++count) left -= levels[count];
  return left <= kMaxBorder ? count : 0;
}

// Normal equations lose as many digits as the inflation factor has, and taking out the groups'
// means loses those by which a column is longer than what is left of it.
bool borders_controls(Index dense, double inflation, double shortest_part, double doubtful_length) {
  return dense > 0 && dense <= kMaxBorderControls && inflation < 1e5 &&
         shortest_part > std::max(3e-5, std::sqrt(real(dense)) * doubtful_length);
}

Solver solver_for(const Options& options) {
  return uses_flips(options) ? Solver::kAutomatic : Solver::kDirect;
}

// Sparse columns are factored through their Gram matrix, which suits dummies but squares the
// condition number of anything else. So those are made dense if they fit, or are fairly full.
bool makes_dense(Index rows, Index varying, Index entries) {
  return real(varying) * real(rows) <= 2.5e7 || 8 * entries > rows;
}

// The smaller basis is cheaper, and more accurate.
bool holds_residual_basis(Index rows, Index rank) { return 2 * rank > rows; }

bool takes_difference(Index tested_rank, Index null_rank) {
  return tested_rank > 100 && 2 * null_rank < tested_rank;
}

void require_fit_room(Index rows, Index dense, Index copies) {
  require_memory(real(rows) * real(copies * dense + 4),
                 message("factorising ", rows, " rows with ", dense, " dense columns"),
                 "pass dummies as fixed effects or as a sparse matrix, or use fewer columns");
}

void require_direct_room(Index columns) {
  const std::string purpose = message("computing the leverages of ", columns,
                                      " fixed-effect columns beside the largest factor");
  const char* fix =
      "the sign-flip test needs none: give clusters, as in ftest(\"firm\", cluster=\"worker\"), "
      "or critical=\"signflip\" for independent rows, and leave method at \"auto\"; or merge rare "
      "levels, or test a subsample";
  if (columns > kMaxInverse) {
    refuse(purpose, " is past the limit of ", kMaxInverse, " (it would need ",
           (columns * columns * 8 + 999'999'999) / 1'000'000'000, " GB); ", fix);
  }
  require_memory(square(real(columns)), purpose, fix);
}

std::string describe(Solver solver) {
  return solver == Solver::kGraph ? "conjugate gradients on the graph of the large factors"
                                  : "direct";
}

std::string describe(const SpanShape& shape) {
  if (shape.solver != Solver::kGraph || shape.dense == 0) return describe(shape.solver);
  return describe(shape.solver) +
         (shape.has_dense_border ? ", bordered by the controls" : ", and QR for the controls");
}

}  // namespace lotest::detail
