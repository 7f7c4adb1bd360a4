#include "variance/triple_sum.hpp"

#include "simd/dispatch.hpp"

namespace lotest::detail {
namespace {

simd::TripleRows row_terms(const VarianceProblem& problem, Range rows) {
  return {rows.begin, rows.size(), &problem.h[rows.begin], &problem.e[rows.begin],
          &problem.z[rows.begin]};
}

simd::TriplePairs pair_terms(const PairTable& table, Range earlier, Range later) {
  const Index row = later.begin - table.later.begin;
  const Index col = earlier.begin - table.earlier.begin;
  return {&table.terms.rho(row, col), &table.terms.w(row, col), table.terms.rho.rows()};
}

}  // namespace

double sum_triples(const VarianceProblem& problem, const PairTable& ij, const PairTable& ik,
                   const PairTable& jk) {
  const Range k = ik.later;
  std::vector<std::pair<Range, Range>> tiles;
  const auto work = [&](Range j) { return real(k.end - std::max(k.begin, j.begin)); };
  double total_work = 0;
  for (Index b = 0; b < ij.later.piece_count(simd::kTileRowsJ); ++b) {
    const Range j = ij.later.piece(b, simd::kTileRowsJ);
    for (Index a = 0; a < ij.earlier.piece_count(simd::kTileRowsI); ++a) {
      const Range i = ij.earlier.piece(a, simd::kTileRowsI);
      if (i.begin >= j.end) break;
      tiles.emplace_back(i, j);
      total_work += work(j);
    }
  }
  Array sums(length(tiles));
  Stage stage("leave-three-out variance", total_work);
  parallel_for(length(tiles), [&](Index tile) {
    const auto [i, j] = tiles[tile];
    sums[tile] = simd::kernels().triple_tile(
        {row_terms(problem, i), row_terms(problem, j), row_terms(problem, k), pair_terms(ij, i, j),
         pair_terms(ik, i, k), pair_terms(jk, j, k)},
        simd::workspace());
    stage.advance(work(j));
  });
  return sums.sum();
}

double separable_part(const VarianceProblem& problem, Index row, const double* rho,
                      const double* t) {
  const Array& e = problem.e;
  const Array& h = problem.h;
  const Array& z = problem.z;

  // As the last row of a triple.
  const Eigen::Map<const Array> rho_before(rho, row);
  const Eigen::Map<const Array> t_before(t, row);
  const auto zet = z.head(row) * e.head(row) * t_before;
  const auto zrho = z.head(row) * rho_before;
  double sum = zet.sum() * zrho.sum() - (zet * zrho).sum();

  // As one of the first two, with running sums over the rows k after both.
  double after_te = 0;
  double after_rho = 0;
  double after_rho_h = 0;
  double after_e = 0;
  for (Index j = problem.size() - 1; j >= 0; --j) {
    const double r = rho[j];
    const double delta = h[row] - h[j];
    const double slope = (h[row] + h[j]) * after_rho - 2 * after_rho_h;
    sum +=
        z[j] * (t[j] * e[j] * after_rho + r * ((0.5 * delta * delta - t[j]) * after_e - after_te +
                                               delta * slope * problem.leave_two_out(row, j, r)));
    if (j <= row) continue;
    after_te += z[j] * t[j] * e[j];
    after_rho += z[j] * r;
    after_rho_h += z[j] * r * h[j];
    after_e += z[j] * e[j];
  }
  return z[row] * sum;
}

}  // namespace lotest::detail
