#include "projection/clustered/features.hpp"

#include <bitset>
#include <map>

namespace lotest::detail {

Features::Features(const Projection& null_maker, const Projection& tested,
                   const Partition* clusters)
    : rows_(tested.size()) {
  const auto add = [&](const Term& term) {
    if (std::find(terms_.begin(), terms_.end(), &term) != terms_.end()) return;
    int sign = 0;
    for (const auto& part : tested.parts()) sign += part.term.get() == &term ? part.sign : 0;
    Index width = term.width();
    const Sparse* groups = term.disjoint_basis();
    if (terms_.empty() && clusters != nullptr && groups != nullptr && sign == 0) {
      width = 0;
      for (Index group = 0; group < groups->cols(); ++group)
        kept_groups_.push_back(clusters->contains(*groups, group) ? -1 : shortened(width++));
    }
    terms_.push_back(&term);
    inverses_.parts.push_back({{count(), count() + width}, term.inverse(), sign});
  };
  for (const auto& part : null_maker.parts()) add(*part.term);
  inverses_.null_width = count();
  inverses_.dense_width = null_maker.dense_width();
  for (const auto& part : tested.parts()) add(*part.term);
}

void Features::read_row(Index row, Term::RowEntries& entries) const {
  entries.clear();
  for (Index at = 0; at < length(terms_); ++at) {
    terms_[at]->append_row(row, inverses_.parts[at].features.begin, entries);
    if (at > 0 || kept_groups_.empty() || entries.empty()) continue;
    entries[0].first = kept_groups_[entries[0].first];
    if (entries[0].first < 0) entries.clear();
  }
}

double Features::row_entries() const {
  const Index tried = std::min<Index>(rows_, 256);
  Term::RowEntries entries;
  Index count = 0;
  for (Index at = 0; at < tried; ++at) {
    read_row(at * rows_ / tried, entries);
    count += length(entries);
  }
  return real(count) / real(tried);
}

Indices Features::common(const Partition& clusters) const {
  constexpr Index kTried = 64;
  constexpr Index kRowsTried = 64;
  std::map<Index, std::bitset<kTried>> seen_in;
  Term::RowEntries entries;
  for (Index at = 0; at < kTried; ++at) {
    const Range places = clusters.places(at * clusters.count() / kTried).piece(0, kRowsTried);
    for (Index place = places.begin; place < places.end; ++place) {
      read_row(clusters.row_at(place), entries);
      for (const auto& entry : entries) seen_in[entry.first].set(at);
    }
  }
  Indices found;
  for (const auto& [feature, seen] : seen_in) {
    if (seen.count() > kTried * 2 / 3) found.push_back(feature);
  }
  return found;
}

Array Features::null_traces(const Partition& clusters) const {
  Array traces = Array::Zero(clusters.count());
  for (Index at = 0; at < length(terms_) && inverses_.is_null(inverses_.parts[at]); ++at) {
    if (inverses_.parts[at].features.size() == 0) continue;
    Array leverages = terms_[at]->diagonal();
    for (Index group = 0; at == 0 && group < length(kept_groups_); ++group) {
      if (kept_groups_[group] >= 0) continue;
      for (Sparse::InnerIterator member(*terms_[0]->disjoint_basis(), group); member; ++member)
        leverages[member.row()] = 0;
    }
    for (Index row = 0; row < rows_; ++row) traces[clusters.cluster_of(row)] += leverages[row];
  }
  return traces;
}

void Features::describe(const Partition& clusters, Shape& shape) const {
  const Indices shared = common(clusters);
  shape.cluster_count = clusters.count();
  shape.feature_count = count();
  shape.row_entries = row_entries();
  shape.common_features = length(shared);
  shape.common_null_features =
      std::lower_bound(shared.begin(), shared.end(), inverses_.null_width) - shared.begin();
}

void Features::describe_clusters(const Partition& clusters, Shape& shape) const {
  if (!needs_cluster_shapes(shape)) return;
  shape.clusters.resize(clusters.count());
  for_each_cluster(clusters, [&](Index /*run*/, Index g, const ClusterRows& own) {
    const auto dense = std::lower_bound(own.features.begin(), own.features.end(),
                                        inverses_.null_width - inverses_.dense_width);
    shape.clusters[g] = {shortened(clusters.places(g).size()), shortened(length(own.features)),
                         shortened(dense - own.features.begin())};
  });
}

void Features::for_each_cluster(
    const Partition& clusters,
    const std::function<void(Index, Index, const ClusterRows&)>& use) const {
  Stage stage("reading the clusters", real(clusters.count()));
  parallel_for(clusters.run_count(), [&](Index run) {
    ShortIndices place_of(count(), -1);
    Term::RowEntries entries;
    ClusterRows own;
    const Range some = clusters.run(run);
    for (Index g = some.begin; g < some.end; ++g) {
      const Range places = clusters.places(g);
      own.features.clear();
      own.entries.clear();
      for (Index place = places.begin; place < places.end; ++place) {
        read_row(clusters.row_at(place), entries);
        for (const auto& [feature, value] : entries) {
          if (std::exchange(place_of[feature], 0) < 0) own.features.push_back(shortened(feature));
          own.entries.push_back({shortened(place - places.begin), shortened(feature), value});
        }
        if (place % 4096 == 0) Run::poll();
      }
      std::sort(own.features.begin(), own.features.end());
      for (Index at = 0; at < length(own.features); ++at)
        place_of[own.features[at]] = shortened(at);
      for (ClusterRows::Entry& entry : own.entries) entry.place = place_of[entry.place];
      for (const Index feature : own.features) place_of[feature] = -1;
      use(run, g, own);
    }
    stage.advance(real(some.size()));
  });
}

}  // namespace lotest::detail
