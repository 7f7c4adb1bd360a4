#include "span/direct_inverse.hpp"

#include <mutex>

#include "plan/solver.hpp"
#include "runtime/random.hpp"

namespace lotest::detail {
namespace {

// Row k of L^-1 is a w for which A w has unit length. The error of that grows with |w|^2, which
// random vectors tell for all rows at once.
Indices doubtful_pivots(const SparseCholesky& factor) {
  constexpr double kSurelyShort = 3e6;
  SparseCholesky::Bundle probes(factor, simd::kBundleWidth);
  probes.entries = even_noise(simd::kBundleWidth, factor.size());
  probes.forward();
  Indices doubtful;
  for (Index k = 0; k < factor.size(); ++k) {
    if (!(probes.entries.col(k).squaredNorm() < kSurelyShort * simd::kBundleWidth))
      doubtful.push_back(k);
  }
  return doubtful;
}

// Once the first of some columns meets the others, eliminating it joins them all.
std::vector<Eigen::Triplet<double, std::int32_t>> missing_entries(const Fronts& fronts,
                                                                  const Cliques& cliques) {
  std::vector<Eigen::Triplet<double, std::int32_t>> missing;
  std::mutex mutex;
  cliques([&](const Indices& clique) {
    const auto is_earlier = [&](Index a, Index b) { return fronts.place(a) < fronts.place(b); };
    const auto first = std::min_element(clique.begin(), clique.end(), is_earlier);
    for (const Index other : clique) {
      if (fronts.position(fronts.place(other), fronts.place(*first)) >= 0) continue;
      const std::scoped_lock lock(mutex);
      missing.emplace_back(std::max(other, *first), std::min(other, *first), 0);
    }
  });
  return missing;
}

}  // namespace

// L^-1 A'A L^-T should be the identity, and is tried on the doubtful pivots together. For one that
// was only rounding error, A w vanishes, and so does its row of that matrix.
std::shared_ptr<const SparseCholesky> confirmed_factor(
    const SymmetricMatrix& gram, const Ordering& ordering, Indices excluded,
    const std::function<Matrix(const Matrix&)>& times) {
  constexpr int kRounds = 4;
  constexpr Index kTrials = 4;
  for (int round = 0; round < kRounds; ++round) {
    auto factor = std::make_shared<const SparseCholesky>(gram, ordering, kZeroPivot, excluded);
    const Indices doubtful = doubtful_pivots(*factor);
    if (doubtful.empty()) return factor;

    const Matrix signs = sign_probes(kTrials, length(doubtful), 0, 0);
    SparseCholesky::Bundle given(*factor, kTrials);
    given.entries(Eigen::indexing::all, doubtful) = signs;
    given.backward();
    Matrix vectors(kTrials, factor->size());
    given.copy_to(vectors);
    SparseCholesky::Bundle images(*factor, times(vectors));
    images.forward();

    const Indices columns = factor->pivot_columns();
    const std::size_t before = excluded.size();
    bool is_accurate = true;
    for (Index at = 0; at < length(doubtful); ++at) {
      const auto image = images.entries.col(doubtful[at]);
      if (image.norm() < 1e-3) excluded.push_back(columns[doubtful[at]]);
      is_accurate = is_accurate && std::abs(image.dot(signs.col(at)) / kTrials - 1) < 1e-7;
    }
    if (excluded.size() == before) return is_accurate ? factor : nullptr;
  }
  return nullptr;
}

void DirectInverse::save(Writer& out) const {
  out.write(int{kDirect});
  factor_->save(out);
}

const SelectedInverse& DirectInverse::entries() const {
  return entries_.get([&] {
    require_entries_room(factor_->size(), 1.5 * real(factor_->fronts().entry_count()));
    return SelectedInverse(factor_);
  });
}

bool DirectInverse::holds(const Cliques& cliques) const {
  return factor_->fronts().is_full() || missing_entries(factor_->fronts(), cliques).empty();
}

std::shared_ptr<const GramInverse> DirectInverse::widened(const Cliques& cliques) const {
  const Fronts& fronts = factor_->fronts();
  if (fronts.is_full()) return nullptr;
  auto missing = missing_entries(fronts, cliques);
  if (missing.empty()) {
    // The entries of a large factor go with this copy, since the caller needs the memory next.
    constexpr Index kWorthFreeing = 10'000'000;
    return fronts.entry_count() < kWorthFreeing
               ? nullptr
               : std::make_shared<DirectInverse>(SymmetricMatrix(), factor_);
  }

  // In the new pattern, the entries that were only stored as zeros must be asked for as well.
  SymmetricMatrix wider = gram_;
  const ShortIndices order = positions_of(fronts.places(), fronts.size());
  for (Index front = 0; front < fronts.count(); ++front) {
    const Range own = fronts.own(front);
    for (Index at = 1; at < own.size() + fronts.below(front); ++at) {
      const Index place = at < own.size() ? own.begin + at : fronts.rows(front)[at - own.size()];
      const auto [column, row] = std::minmax(order[own.begin], order[place]);
      if (row < wider.lower.rows()) missing.emplace_back(row, column, 0);
    }
  }
  Sparse zeros(wider.lower.rows(), wider.lower.cols());
  zeros.setFromTriplets(missing.begin(), missing.end());
  wider.lower += zeros;
  const Ordering ordering(wider, {order.begin(), order.begin() + wider.lower.cols()});
  require_direct_room(wider.size(), {ordering.entries, ordering.operations});
  return std::make_shared<DirectInverse>(
      SymmetricMatrix(),
      std::make_shared<SparseCholesky>(wider, ordering, 0, factor_->dependent()));
}

}  // namespace lotest::detail
