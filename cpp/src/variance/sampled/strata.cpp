#include "variance/sampled/strata.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/random.hpp"

namespace lotest::detail {
namespace {

// Strata are numbered as a binary tree: 1 is the whole, and the halves of s are 2s and 2s + 1.
Index strata_on_level_of(Index stratum) { return Index{1} << std::ilogb(real(stratum)); }

/// The point that the even or the odd draws have in a stratum: its parent's, if that lies in it.
double point_in(Index stratum, Index parity, std::uint64_t seed) {
  const Index count = strata_on_level_of(stratum);
  const double place = real(stratum - count);
  if (stratum > 1) {
    const double inherited = point_in(stratum / 2, parity, seed);
    if (std::floor(inherited * real(count)) == place) return inherited;
  }
  // With 32 bits the sum is exact, and so stays within the stratum.
  const std::uint64_t bits = mixed_bits(mixed_bits(seed) + 2 * stratum + parity) >> 32;
  return (place + static_cast<double>(bits) * 0x1p-32) / real(count);
}

/// The stratum that a pair of draws halves. An odd step visits a whole level, and spreads evenly.
Index halved_by(Index pair) {
  const Index count = strata_on_level_of(pair);
  return count + pair * (static_cast<Index>(0.618 * real(count)) | 1) % count;
}

/// The half of a stratum that holds a point.
Index half_with(double point, Index stratum) {
  const Index count = 2 * strata_on_level_of(stratum);
  return count + static_cast<Index>(point * real(count));
}

}  // namespace

double stratified_point(Index draw, std::uint64_t seed) {
  const Index parity = draw % 2;
  if (draw < 2) return point_in(1, parity, seed);
  const Index stratum = halved_by(draw / 2);
  return point_in(half_with(point_in(stratum, parity, seed), stratum) ^ 1, parity, seed);
}

Shares share_strata(Array chances, Index strata) {
  chances *= real(strata) / chances.sum();
  Indices candidates;
  for (Index item = 0; item < chances.size(); ++item) {
    if (chances[item] >= 0.25) candidates.push_back(item);
  }
  std::stable_sort(candidates.begin(), candidates.end(),
                   [&](Index a, Index b) { return chances[a] > chances[b]; });
  Shares shares{{}, {0}};
  double taken = 0;
  double others = real(strata);
  for (const Index item : candidates) {
    // The other items keep at least half their chance, and enough strata to tell their error.
    const double own = std::max(1.0, std::floor(0.75 * chances[item]));
    others -= chances[item];
    if (taken + own + std::max(real(strata) / 4, others / 2) > real(strata) ||
        length(shares.heavy) + 1 == chances.size())
      break;
    taken += own;
    chances[item] = 0;
    shares.heavy.push_back(item);
    shares.cumulative.push_back(taken);
  }
  const double scale = (real(strata) - taken) / chances.sum();
  for (const double chance : chances) shares.cumulative.push_back(taken += scale * chance);
  return shares;
}

SampleMean stratified_mean(const std::vector<double>& values, std::uint64_t seed) {
  // Each value, times its stratum's width, moves down the tree as the strata are halved.
  Eigen::ArrayXXd terms = Eigen::ArrayXXd::Zero(2 * length(values), 2);
  for (Index draw = 0; draw < length(values); ++draw) {
    auto own = terms.col(draw % 2);
    if (draw < 2) {
      own[1] = values[draw];
      continue;
    }
    const Index stratum = halved_by(draw / 2);
    const Index kept = half_with(point_in(stratum, draw % 2, seed), stratum);
    own[kept] = own[stratum] / 2;
    own[kept ^ 1] = values[draw] / real(strata_on_level_of(kept));
    own[stratum] = 0;
  }
  return {terms.sum() / 2, (terms.col(0) - terms.col(1)).matrix().norm() / 2, length(values)};
}

}  // namespace lotest::detail
