#include "plan/solver.hpp"

#include <algorithm>
#include <limits>

#include "runtime/memory.hpp"
#include "runtime/message.hpp"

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

// On fewer rows the test of the firms needs a centring, and so a Design.
bool suits_two_factors(Index rows, Index dense, Indices levels) {
  if (rows < 500'000 || rows > std::numeric_limits<std::int32_t>::max() || levels.size() < 2)
    return false;
  std::sort(levels.rbegin(), levels.rend());
  return levels[1] > kQuickInverse &&
         std::accumulate(levels.begin() + 2, levels.end(), dense) <= kMaxControls;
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

}  // namespace lotest::detail
