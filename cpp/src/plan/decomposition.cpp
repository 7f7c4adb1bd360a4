// The plan of the variance decomposition, and of the errors of single effects.
#include "plan/plan.hpp"

namespace lotest::detail {

Solver decomposition_solver(Index columns, const Options& options) {
  if (options.method == Method::exact || columns <= 2000) return Solver::kDirect;
  return options.method == Method::sampled ? Solver::kGraph : Solver::kForEntries;
}

// A factor by itself needs no solve, and so no probes.
bool decomposes_exactly(const SpanShape& shape, const Options& options) {
  return shape.sparse + shape.dense == 0 ||
         (shape.solver == Solver::kDirect && options.method != Method::sampled);
}

// Their leverage then averages under 1e-4 for a cluster, and the rows can be collapsed to matches.
bool subtracts_controls(Index clusters, Index controls) { return clusters >= 10'000 * controls; }

// The wider factor keeps the order of the first, and may be full. That takes seconds up to here.
bool widens_for_decomposition(Index columns, const Options& options) {
  return options.method == Method::exact || columns <= 4000;
}

bool solves_for_classes(Index solves, Index entries, const Options& options) {
  return options.method == Method::exact || solves <= 128 || real(solves) * real(entries) < 1e10;
}

Index covariance_border(Index columns, Index small_columns) {
  constexpr Index kCheap = 500;
  return columns <= kCheap ? columns : std::min(small_columns, kCheap);
}

bool needs_cluster_costs(Index rows) { return rows > 64; }

// The bias of a probed leverage is removed by comparing two halves, each of whole batches.
Index decomposition_probes(Index wanted) { return (wanted + 31) / 32 * 32; }

Index decomposition_wave(Index features) { return features > 1'000'000 ? 2 : 4; }

// Their noise averages out over the clusters, so only small samples need many.
Index decomposition_flips(Index coordinates) {
  return coordinates < 20'000 ? 128 : coordinates < 500'000 ? 32 : 8;
}

// The noise of p probes adds about 2 / p to the part of a variance that the correction makes.
Index decomposition_block_probes(Index coordinates, Index populations) {
  return coordinates < 20'000 ? 128 : coordinates < 500'000 ? 64 : populations > 3 ? 16 : 32;
}

// A moment from n parts has a relative error of about (2 / n)^(1/2) in one probe.
Index pooling_probes(Index parts) { return std::clamp<Index>(50'000 / parts, 1, 256); }

bool affords_pooled_sandwich(double operations, double entries, const Options& options) {
  return options.method == Method::exact || (operations < 2e10 && entries < 1e8);
}

// A standard error from p probes is off by about (2p)^(-1/2).
Index effect_probes(Index units) { return units < 100'000 ? 2048 : 256; }

}  // namespace lotest::detail
