#include "span/leverage_one.hpp"

#include "runtime/memory.hpp"
#include "runtime/random.hpp"

namespace lotest::detail {
namespace {

/// For a random z with a variance of one, (Mz)_i^2 has the mean M_ii.
Array probe_diagonal(const Projection& residual_maker, Index probes) {
  const Index n = residual_maker.size();
  Matrix z = even_noise(n, probes);
  residual_maker.apply(z);
  Array diagonal = large_array(n);
  diagonal = z.col(0).array().square() / real(probes);
  for (Index j = 1; j < probes; ++j) diagonal += z.col(j).array().square() / real(probes);
  return diagonal;
}

}  // namespace

// Three probes tell nearly every row's side beyond doubt, and the few that they leave open are
// computed. Under extreme weights there are many. None of them has a leverage of exactly one, so
// on the graph they then all stay.
Array residual_diagonal(const Projection& residual_maker, const SpanShape& shape, Solver wanted) {
  if (checks_exact_leverages(shape, wanted)) return residual_maker.diagonal();
  constexpr Index kProbes = 3;
  constexpr Index kMaxOpen = 48;
  Array diagonal = probe_diagonal(residual_maker, kProbes);
  Indices open;
  for (Index row = 0; row < diagonal.size(); ++row) {
    if (diagonal[row] > 1e-6 * kLeverageOne && diagonal[row] < 10 * kLeverageOne)
      open.push_back(row);
  }
  if (length(open) > kMaxOpen) {
    if (shape.solver == Solver::kDirect) return residual_maker.diagonal();
    diagonal(open) = kLeverageOne;
    return diagonal;
  }
  const Range all{0, length(open)};
  for (Index piece = 0; piece < all.piece_count(kProbes); ++piece) {
    const Range some = all.piece(piece, kProbes);
    Matrix units = Matrix::Zero(diagonal.size(), some.size());
    for (Index at = 0; at < some.size(); ++at) units(open[some.begin + at], at) = 1;
    residual_maker.apply(units);
    for (Index at = 0; at < some.size(); ++at)
      diagonal[open[some.begin + at]] = units.col(at).squaredNorm();
  }
  return diagonal;
}

}  // namespace lotest::detail
