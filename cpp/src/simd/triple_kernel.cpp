#include "simd/lanes.hpp"

// The part of the triple sum that does not separate (triple_sum.cpp derives it). With r = rho_ij,
// p = rho_ik, q = rho_jk, d = 1 - r^2 and delta = h_i - h_j, a triple adds 2 z_i z_j z_k x g:
//
//   x = (e_k - p e_i - c e_{j,-i}) / (1 - p^2 - c^2 / d),   c = q - r p,
//   g = v_ik v_jk - (t_ij + t_ik + t_jk)(p q - r) - r delta^2 / 2
//       + (r delta / d)(q^2 - p^2)((h_i + h_j) / 2 - h_k).
//
// k lies across the lanes and j is the inner loop. Triples near failure are blanked, so
// denominators lie in [0.001, 1] and the whole inner loop is carried as one fraction: 16 operations
// a triple.
namespace lotest::simd::LOTEST_LEVEL {
namespace {

constexpr Index kVectors = kHas32Registers ? 2 : 1;
constexpr Index kStripWidth = kVectors * kLanes;

/// What depends on i and j alone, with z_j folded into the terms of g.
struct PairIJ {
  double r, inverse_d, leave_two_out, z, t, constant, slope, slope_centre;
};

struct PairsJK {
  Lanes q, v, t;
};

struct PairsIK {
  Lanes p, p_squared, d, e, v, t;
};

struct Fraction {
  Lanes numerator, denominator;
};

struct Workspace {
  PairsJK jk[kTileRowsJ][kVectors];
  Lanes k_after_j[kTileRowsJ][kVectors];
  PairIJ ij[kTileRowsI][kTileRowsJ];
};
static_assert(sizeof(Workspace) <= kWorkspaceSize * sizeof(double));

Index first_j_after(const TripleTile& tile, Index i) {
  return larger(0, tile.i.begin + i + 1 - tile.j.begin);
}

void pack_ij(const TripleTile& tile, Workspace& work) {
  for (Index i = 0; i < tile.i.count; ++i) {
    for (Index j = first_j_after(tile, i); j < tile.j.count; ++j) {
      const double r = tile.ij.rho[i * tile.ij.stride + j];
      const double inverse_d = 1 / (1 - r * r);
      const double delta = tile.i.leverage_ratio[i] - tile.j.leverage_ratio[j];
      const double z = tile.j.outcome[j];
      const double slope = z * r * delta * inverse_d;
      work.ij[i][j] = {r,
                       inverse_d,
                       (tile.j.residuals[j] - r * tile.i.residuals[i]) * inverse_d,
                       z,
                       z * tile.ij.t[i * tile.ij.stride + j],
                       -0.5 * z * r * delta * delta,
                       slope,
                       slope * 0.5 * (tile.i.leverage_ratio[i] + tile.j.leverage_ratio[j])};
    }
  }
}

/// Asks for the next strip's entries in one column, which the hardware would not guess.
void prefetch_next(const TriplePairs& pairs, Index offset) {
  for (Index ahead = kStripWidth; ahead < 2 * kStripWidth; ahead += 8) {
    __builtin_prefetch(pairs.rho + offset + ahead, 0, 2);
    __builtin_prefetch(pairs.t + offset + ahead, 0, 2);
  }
}

/// Adds j = begin, ..., end - 1. Near the diagonal, lanes with k <= j are masked.
template <bool kMasked>
inline void add_triples(const Workspace& work, Index i, Index begin, Index end,
                        const PairsIK (&ik)[kVectors], const Lanes (&h_k)[kVectors],
                        Fraction (&sums)[kVectors]) {
  for (Index j = begin; j < end; ++j) {
    const PairIJ& ij = work.ij[i][j];
#pragma GCC unroll 2
    for (Index v = 0; v < kVectors; ++v) {
      const PairsJK& jk = work.jk[j][v];
      const Lanes c = jk.q - ij.r * ik[v].p;
      const Lanes denominator = ik[v].d - c * (c * ij.inverse_d);
      const Lanes residual = ik[v].e - c * ij.leave_two_out;
      const Lanes t_sum = (ij.z * ik[v].t + ij.t) + jk.t;
      Lanes g = ik[v].v * jk.v + ij.constant;
      g -= t_sum * (ik[v].p * jk.q - ij.r);
      g += (jk.q * jk.q - ik[v].p_squared) * (ij.slope_centre - ij.slope * h_k[v]);
      if constexpr (kMasked) g *= work.k_after_j[j][v];
      const Lanes scaled = residual * g * sums[v].denominator;
      sums[v].numerator = sums[v].numerator * denominator + scaled;
      sums[v].denominator *= denominator;
    }
  }
}

/// All triples whose k is among the kStripWidth rows from `k`.
double sum_strip(const TripleTile& tile, Index k, Workspace& work) {
  const Index k_begin = tile.k.begin + k;
  const Index j_end = smaller(tile.j.count, k_begin + kStripWidth - 1 - tile.j.begin);
  const Index j_unmasked = smaller(j_end, larger(0, k_begin - tile.j.begin));
  const auto read = [&](const double* values, Index v) {
    return load_at_most(values + k + v * kLanes, tile.k.count - k - v * kLanes);
  };

  Lanes h_k[kVectors];
  Lanes e_k[kVectors];
  for (Index v = 0; v < kVectors; ++v) {
    h_k[v] = read(tile.k.leverage_ratio, v);
    e_k[v] = read(tile.k.residuals, v);
    for (Index j = 0; j < j_end; ++j) {
      const Lanes q = read(tile.jk.rho + j * tile.jk.stride, v);
      const double z = tile.j.outcome[j];
      work.jk[j][v] = {q, z * q * (tile.j.leverage_ratio[j] - h_k[v]),
                       z * read(tile.jk.t + j * tile.jk.stride, v)};
    }
    for (Index j = j_unmasked; j < j_end; ++j) {
      for (Index lane = 0; lane < kLanes; ++lane) {
        work.k_after_j[j][v][lane] = k_begin + v * kLanes + lane > tile.j.begin + j ? 1 : 0;
      }
    }
  }

  Lanes totals[kVectors] = {};
  for (Index i = 0; i < tile.i.count; ++i) {
    const Index j_begin = first_j_after(tile, i);
    if (j_begin >= j_end) break;
    prefetch_next(tile.ik, i * tile.ik.stride + k);
    if (i < j_end) prefetch_next(tile.jk, i * tile.jk.stride + k);
    PairsIK ik[kVectors];
    Fraction sums[kVectors];
#pragma GCC unroll 2
    for (Index v = 0; v < kVectors; ++v) {
      const Lanes p = read(tile.ik.rho + i * tile.ik.stride, v);
      ik[v] = {p,
               p * p,
               1 - p * p,
               e_k[v] - p * tile.i.residuals[i],
               p * (tile.i.leverage_ratio[i] - h_k[v]),
               read(tile.ik.t + i * tile.ik.stride, v)};
      sums[v] = {Lanes{}, broadcast(1)};
    }
    add_triples<false>(work, i, j_begin, j_unmasked, ik, h_k, sums);
    add_triples<true>(work, i, larger(j_begin, j_unmasked), j_end, ik, h_k, sums);
#pragma GCC unroll 2
    for (Index v = 0; v < kVectors; ++v) {
      totals[v] += tile.i.outcome[i] * (sums[v].numerator / sums[v].denominator);
    }
  }
  double sum = 0;
  for (Index v = 0; v < kVectors; ++v) sum += total(totals[v] * read(tile.k.outcome, v));
  return sum;
}

}  // namespace

// NOLINTNEXTLINE(readability-non-const-parameter): written through `work`
double triple_tile(const TripleTile& tile, double* workspace) {
  auto& work = *reinterpret_cast<Workspace*>(workspace);
  pack_ij(tile, work);
  const Index first_k = larger(0, tile.j.begin - tile.k.begin);
  double sum = 0;
  for (Index k = first_k; k < tile.k.count; k += kStripWidth) sum += sum_strip(tile, k, work);
  return 2 * sum;
}

}  // namespace lotest::simd::LOTEST_LEVEL
