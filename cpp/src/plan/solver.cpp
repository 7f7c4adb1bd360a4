#include "plan/solver.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>

#include "runtime/memory.hpp"
#include "runtime/message.hpp"
#include "runtime/options.hpp"

namespace lotest::detail {
namespace {

// These three count columns, whose factor may be dense, or may have to become so for some clusters.
constexpr Index kQuickInverse = 2000;     // a second
constexpr Index kBearableInverse = 8000;  // half a minute, which an exact rank is worth
constexpr Index kMaxInverse = 25'000;     // a quarter of an hour, and 10 GB
constexpr double kMaxOperations = 1e13;   // of any factor: twice those of that one
constexpr Index kFewRows = 12'000;        // on which the exact tests want the leverages anyway
constexpr Index kMaxBorder = 5000;        // columns beside the graph, each of which takes a solve
constexpr double kMaxCoupling = 1e8;      // entries between the two, which every solve reads
constexpr Index kForcedLevels = 20;       // so that tests can put small firms on a graph, not years

constexpr const char* kWithoutLeverages = "merge rare levels, or use a subsample";

std::string computing_leverages(Index columns) {
  return message("computing the leverages of ", columns,
                 " fixed-effect columns beside the largest factor");
}

Index dummies_on_graph(Index rows, Index columns, const Indices& levels, Solver wanted) {
  if (levels.empty()) return 0;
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

}  // namespace

// With slopes the graph tells only a bound on the rank, so it takes them only where it must.
GraphFactors graph_factors(const FactorCounts& counts, Solver wanted) {
  if (wanted == Solver::kDirect) return {};
  const Index dummies = dummies_on_graph(counts.rows, counts.columns, counts.dummies, wanted);
  if (wanted != Solver::kGraph && (dummies > 0 || counts.columns <= kMaxInverse)) return {dummies};
  const auto is_large = [](Index levels) { return levels >= kLargeFactor; };
  if (std::none_of(counts.slopes.begin(), counts.slopes.end(), is_large)) return {dummies};
  Index count = 0, left = counts.columns;
  for (const Indices* some : {&counts.dummies, &counts.slopes}) {
    for (const Index levels : *some) {
      count += is_large(levels) ? 1 : 0;
      left -= is_large(levels) ? levels : 0;
    }
  }
  return {left <= kMaxBorder ? count : 0, true};
}

// A fit takes the time of about 30,000 operations for each row. The graph tells the rank under any
// weights, while a factor would take the pivot of a light link for zero.
double affordable_operations(Index rows, double weight_ratio) {
  return weight_ratio * real(rows) > 1e11 ? 0 : 2e9 + 2e4 * real(rows);
}

// That graph is nearly linear in time and memory, and a factor is not. On a larger one even the
// ordering would take a good part of the fit's time.
double quick_operations(Index rows, Index vertices) {
  return vertices > 150'000 ? 0 : 2e9 + 4e3 * real(rows);
}

// Ordering takes the time of some ten thousand operations for each entry.
bool is_worth_ordering(double entries, double max_operations) {
  return 8e3 * entries < max_operations;
}

bool is_full_border(Index columns, Index sparse) {
  return columns <= 64 || (columns == sparse && columns <= 300);
}

bool allows_one_front(Index columns) { return columns <= kMaxInverse; }

// So many neighbours mix well, and eliminating them takes longer than the steps that it saves.
bool repays_graph(Index levels, Index edges) { return edges < 32 * levels; }

bool checks_exact_leverages(const SpanShape& shape, Solver wanted) {
  return wanted == Solver::kDirect ||
         (shape.solver == Solver::kDirect && !shape.is_by_choice && shape.operations < 3e8);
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

void require_gram_room(Index columns, double entries) {
  if (entries < 1e9) return;
  refuse("the normal equations of ", columns, " fixed-effect columns beside the largest factor ",
         "are past the limit of a billion entries (they would need over ",
         std::ceil(entries * 24 / 1e9), " GB); merge rare levels, or test a subsample");
}

// A front stores the whole of its own square, and its neighbours take room to update it. The
// inverse takes as much again.
void require_direct_room(Index columns, FactorCost cost) {
  if (cost.operations > kMaxOperations) {
    throw NoLeverages(
        message(computing_leverages(columns), " is past the limit of ", kMaxOperations,
                " operations (it would take ", std::setprecision(2), cost.operations, ", and need ",
                std::llround(std::ceil(4 * cost.entries * 8 / 1e9)), " GB); ", kWithoutLeverages));
  }
  require_entries_room(columns, 3 * cost.entries);
}

void require_entries_room(Index columns, double entries) {
  try {
    require_memory(entries, computing_leverages(columns), kWithoutLeverages);
  } catch (const InputError& refusal) {
    throw NoLeverages(refusal.what());
  }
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
