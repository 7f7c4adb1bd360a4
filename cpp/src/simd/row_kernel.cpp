#include "simd/lanes.hpp"

// The sums of variance/sampled/row_estimate.cpp, where no rule for failures applies.
namespace lotest::simd::LOTEST_LEVEL {
namespace {

Lanes greatest(Lanes a, Lanes b) { return a > b ? a : b; }
Lanes magnitude(Lanes a) { return greatest(a, -a); }

/// Whether a block is plain, given one more column of correlations.
bool stays_plain(const RowPass& row, Index block, const double* other) {
  if (row.is_plain[block] == 0) return false;
  Lanes excess = broadcast(-1);
  for (Index at = block * kRowBlock; at < (block + 1) * kRowBlock; at += kLanes) {
    const Lanes rho = greatest(magnitude(load(row.rho + at)), magnitude(load(other + at)));
    excess =
        greatest(excess, greatest(rho - row.max_rho, row.min_diagonal - load(row.diagonal + at)));
  }
  for (Index lane = 0; lane < kLanes; ++lane) {
    if (!(excess[lane] < 0)) row.is_plain[block] = 0;
  }
  return row.is_plain[block] != 0;
}

}  // namespace

PairSums pair_sums(const RowPass& row, const double* w, const Scoring& scoring) {
  struct {
    Lanes plug_in, upper, guesses, a, aa, ax, aax;
  } sums{};
  for (Index block = 0; block < row.blocks; ++block) {
    if (!stays_plain(row, block, row.rho)) continue;
    Lanes scores[2] = {};
    for (Index j = block * kRowBlock; j < (block + 1) * kRowBlock; j += kLanes) {
      const Lanes rho = load(row.rho + j);
      const Lanes e = load(row.residuals + j);
      const Lanes z = load(row.outcome + j);
      const Lanes wz = load(w + j) * z;
      const Lanes a = rho * (row.own_ratio - load(row.leverage_ratio + j)) * z;
      const Lanes inverse_d = 1 / (1 - rho * rho);
      const Lanes x = (row.own_residual - rho * e) * inverse_d;
      sums.plug_in += wz * e;
      sums.upper += greatest(wz * z, Lanes{});
      sums.guesses += wz * (e - rho * row.own_residual) * inverse_d * x;
      sums.a += a;
      sums.aa += a * a;
      sums.ax += a * x;
      sums.aax += a * a * (x - row.own_residual);
      const Lanes link = magnitude(rho) + scoring.floor;
      scores[0] += link * magnitude(wz) * (magnitude(z) + scoring.typical);
      scores[1] += link * magnitude(a);
    }
    scoring.block_sums[2 * block] = total(scores[0]);
    scoring.block_sums[2 * block + 1] = total(scores[1]);
  }
  return {total(sums.plug_in), total(sums.upper), total(sums.guesses), total(sums.a),
          total(sums.aa),      total(sums.ax),    total(sums.aax)};
}

TripleSums triple_sums(const RowPass& row, const double* of_j, double rho_ij, double residual_j) {
  const double r = rho_ij;
  Lanes linear{};
  Lanes product{};
  for (Index block = 0; block < row.blocks; ++block) {
    if (!stays_plain(row, block, of_j)) continue;
    for (Index k = block * kRowBlock; k < (block + 1) * kRowBlock; k += kLanes) {
      const Lanes p = load(row.rho + k);
      const Lanes q = load(of_j + k);
      const Lanes c = p - r * q;
      const Lanes without_i = 1 - q * q;
      const Lanes determinant = without_i - r * r - p * (c - r * q);
      const Lanes weighted =
          load(row.outcome + k) / determinant *
          (without_i * row.own_residual + (p * q - r) * residual_j - c * load(row.residuals + k));
      linear += p * (row.own_ratio - load(row.leverage_ratio + k)) * weighted;
      product += (r * p - q) * weighted;
    }
  }
  return {total(linear), total(product)};
}

}  // namespace lotest::simd::LOTEST_LEVEL
