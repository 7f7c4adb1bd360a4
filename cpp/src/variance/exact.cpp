#include "variance/exact.hpp"

#include "runtime/memory.hpp"
#include "runtime/message.hpp"
#include "variance/tile_job.hpp"
#include "variance/triple_sum.hpp"

namespace lotest::detail {
namespace {

struct RowSums {
  double value;
  double upper;
};

/// All that row i adds beyond the kernel and the suspect triples. Leaves the fast terms in its
/// column.
RowSums sum_row(const VarianceProblem& p, Index i, const std::vector<FlaggedPair>& flagged,
                double biased_weight, PairColumns::Column column) {
  const Eigen::Map<const Array> rho(column.rho, p.size());
  const Eigen::Map<const Array> w(column.w, p.size());
  const auto v = rho * (p.h[i] - p.h);
  const double upper = square(p.z[i]) * p.upper_weight(i, column.rho, column.w);

  double value = 0;
  for (const auto [j, flags] : flagged) {
    const double weight = (flags & kBiased) != 0 ? std::max(w[j], 0.0) : w[j];
    // The sum below still sees V for a pair that is not suspect.
    const double v_squared = (flags & kSuspect) != 0 ? square(v(j)) : 0;
    if ((flags & kUnsound) != 0) {
      value += weight * square(p.z[j]) * p.z[i];
      biased_weight += v_squared * square(p.z[j]);
    } else {
      value += (weight + v_squared) * square(p.z[j]) * p.leave_two_out(i, j, rho[j]);
    }
  }
  to_fast_terms(flagged, {0, p.size()}, column);
  const auto& t = w;
  value += ((t + v.square() / (1 - rho.square())) * p.z.square() * (p.e[i] - rho * p.e)).sum();
  value += std::max(biased_weight, 0.0) * p.z[i];
  return {p.z[i] * value + separable_part(p, i, column.rho, column.w), upper};
}

}  // namespace

void require_exact_memory(Index size) {
  require_memory(2.05 * square(real(size)), message("the exact variance of ", size, " rows"),
                 "use method=\"sampled\", or an executor, which need no n x n array");
}

VarianceEstimate exact_variance(const VarianceProblem& problem, const Executor& executor) {
  const Index n = problem.size();
  const Range all{0, n};
  PairColumns columns(problem, !executor);
  const PairFlags flags = flag_pairs(problem, columns);
  const PartialSum suspects = correct_suspect_triples(problem, flags, columns);

  Array values(n);
  Array uppers(n);
  Stage stage("leave-two-out variance", real(n));
  parallel_pieces(all, 64, [&](Range strip) {
    PairColumns::Scratch scratch;
    const auto found = columns.get(index_range(strip.begin, strip.end), scratch);
    for (Index i = strip.begin; i < strip.end; ++i) {
      const RowSums sums =
          sum_row(problem, i, flags[i], suspects.biased_weights[i], found[i - strip.begin]);
      values[i] = sums.value;
      uppers[i] = sums.upper;
    }
    stage.advance(real(strip.size()));
  });

  VarianceEstimate estimate;
  estimate.value = suspects.value + values.sum();
  if (executor) {
    const TileJob job(problem, flags);
    for (const auto& sum : executor(job, job.tasks(), "leave-three-out variance")) {
      estimate.value += sum.at(0);
    }
  } else {
    const PairTable table{columns.tables(), all, all};
    estimate.value += sum_triples(problem, table, table, table);
  }
  estimate.upper = uppers.sum();
  for (const std::vector<FlaggedPair>& pairs : flags) {
    const auto is_biased = [](FlaggedPair pair) { return (pair.flags & kBiased) != 0; };
    if (std::any_of(pairs.begin(), pairs.end(), is_biased)) ++estimate.failing_rows;
  }
  return estimate;
}

}  // namespace lotest::detail
