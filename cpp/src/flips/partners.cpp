#include "flips/partners.hpp"

#include "runtime/random.hpp"

namespace lotest::detail {

// For random signs u in cluster g, let m_h = |B_hg u|^2. Its partners are (sum m)^2 / sum m^2 over
// the other clusters, and the typical cluster is the median of a sample drawn by the traces.
double typical_partners(const FlipInput& input, const Array& traces) {
  const Partition& clusters = input.clusters;
  const Range sample{0, clusters.size() <= 100'000 ? 64 : 16};
  std::vector<double> cumulative;
  for (const double trace : traces)
    cumulative.push_back(std::max(trace, 0.0) + (cumulative.empty() ? 0 : cumulative.back()));
  Indices drawn;
  for (Index at = 0; at < sample.end; ++at) {
    const double point = (real(at) + 0.5) / real(sample.end) * cumulative.back();
    drawn.push_back(std::lower_bound(cumulative.begin(), cumulative.end(), point) -
                    cumulative.begin());
  }
  std::vector<double> partners;
  const Index step = clusters.size() <= 1'000'000 ? 16 : 4;
  for (Index piece = 0; piece < sample.piece_count(step); ++piece) {
    const Range some = sample.piece(piece, step);
    Matrix block = Matrix::Zero(clusters.size(), some.size());
    for (Index at = some.begin; at < some.end; ++at) {
      const Range places = clusters.places(drawn[at]);
      const Matrix signs = sign_probes(places.size(), 1, 0, at);
      for (Index place = places.begin; place < places.end; ++place)
        block(clusters.row_at(place), at - some.begin) = signs(place - places.begin);
    }
    block = input.nested.tested.times(block);
    for (Index at = some.begin; at < some.end; ++at) {
      Array masses = Array::Zero(clusters.count());
      for (Index row = 0; row < clusters.size(); ++row)
        masses[clusters.part_of(row)] += square(block(row, at - some.begin));
      masses[drawn[at]] = 0;
      // Signs that B does not see, or that it keeps within the cluster, say nothing.
      if (masses.sum() > 1e-12) partners.push_back(square(masses.sum()) / masses.square().sum());
    }
  }
  if (partners.empty()) return real(clusters.count());
  const auto median = partners.begin() + length(partners) / 2;
  std::nth_element(partners.begin(), median, partners.end());
  return *median;
}

}  // namespace lotest::detail
