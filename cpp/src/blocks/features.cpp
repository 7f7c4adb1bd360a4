#include "blocks/features.hpp"

#include <bitset>
#include <map>

#include "runtime/memory.hpp"
#include "sample/connected_sets.hpp"

namespace lotest::detail {

bool lie_within(const Partition& clusters, const GroupTerm& groups) {
  const auto group_or_row = [&](Index row) {
    return groups.codes()[row] >= 0 ? groups.codes()[row] : shortened(-3 - row);
  };
  const std::vector<bool> crosses = find_movers(
      clusters.size(), clusters.count(), [&](Index row) { return clusters.part_of(row); },
      group_or_row);
  return std::find(crosses.begin(), crosses.end(), true) == crosses.end();
}

Features::Features(const Projection& null_maker, const Projection& tested,
                   const Partition* clusters)
    : rows_(tested.size()), clusters_(clusters) {
  std::map<const GroupTerm*, std::vector<bool>> known;
  const auto crossing = [&](const GroupTerm* groups) -> const std::vector<bool>& {
    if (known.count(groups) == 0)
      known[groups] = find_movers(groups->codes(), groups->width(), clusters->codes());
    return known[groups];
  };
  const auto are_nested = [&](const GroupTerm* groups) {
    if (clusters == nullptr || groups == nullptr) return false;
    const std::vector<bool>& crosses = crossing(groups);
    return std::find(crosses.begin(), crosses.end(), true) == crosses.end();
  };
  const auto add = [&](const std::shared_ptr<const Term>& term) {
    const auto is_same = [&](const Source& source) { return source.term == term; };
    if (std::any_of(sources_.begin(), sources_.end(), is_same)) return;
    int sign = 0;
    for (const auto& part : tested.parts()) sign += part.term == term ? part.sign : 0;
    Index width = term->width();
    if (sources_.empty() && clusters != nullptr && term->as_groups() != nullptr && sign == 0) {
      width = 0;
      for (const bool crosses : crossing(term->as_groups()))
        kept_groups_.push_back(crosses ? shortened(width++) : -1);
    }
    sources_.push_back(
        {term, are_nested(term->eliminated_groups()) ? term->eliminated_groups() : nullptr});
    inverses_.parts.push_back({{count(), count() + width}, term->inverse(), sign});
  };
  for (const auto& part : null_maker.parts()) add(part.term);
  inverses_.null_width = count();
  inverses_.dense_width = null_maker.dense_width();
  for (const auto& part : tested.parts()) add(part.term);
}

// With the null's features among the model's, B holds F (H - H0) F' on the model's alone.
Features Features::of_tested(const Nested& nested, const Partition& clusters) {
  const Index n = nested.tested.size();
  const auto& [null_term, model_term, shared] = nested.shared;
  Features features(Projection::identity(n), nested.tested + Projection::onto(n, null_term),
                    &clusters);
  for (Index at = 0; at < length(features.sources_) && !shared.empty(); ++at) {
    if (features.sources_[at].term != model_term) continue;
    features.inverses_.subtracted = null_term->inverse();
    for (const Index own : shared)
      features.inverses_.subtracted_features.push_back(features.inverses_.parts[at].features.begin +
                                                       own);
  }
  return features;
}

void Features::append_row(Index source, Index row, bool as_given, SparseVector& entries) const {
  const Range features = inverses_.parts[source].features;
  if (features.size() == 0) return;
  const auto& [term, nested_groups] = sources_[source];
  if (as_given && nested_groups != nullptr)
    return term->append_given_row(row, features.begin, entries);
  term->append_row(row, features.begin, entries);
  if (source > 0 || kept_groups_.empty() || entries.empty()) return;
  entries[0].first = kept_groups_[entries[0].first];
  if (entries[0].first < 0) entries.clear();
}

void Features::read_row(Index row, SparseVector& entries) const {
  entries.clear();
  for (Index source = 0; source < length(sources_); ++source)
    append_row(source, row, false, entries);
}

double Features::row_entries() const {
  const Index tried = std::min<Index>(rows_, 256);
  SparseVector entries;
  Index count = 0;
  for (Index at = 0; at < tried; ++at) {
    read_row(at * rows_ / tried, entries);
    count += length(entries);
  }
  return real(count) / real(tried);
}

Indices Features::common() const {
  constexpr Index kTried = 64;
  constexpr Index kRowsTried = 64;
  std::map<Index, std::bitset<kTried>> seen_in;
  SparseVector entries;
  for (Index at = 0; at < kTried; ++at) {
    const Range places = clusters_->places(at * clusters_->count() / kTried).piece(0, kRowsTried);
    for (Index place = places.begin; place < places.end; ++place) {
      entries.clear();
      for (Index source = 0; source < length(sources_); ++source)
        append_row(source, clusters_->row_at(place), places.size() < kRowsTried, entries);
      for (const auto& entry : entries) seen_in[entry.first].set(at);
    }
  }
  Indices found;
  for (const auto& [feature, seen] : seen_in) {
    if (seen.count() > kTried * 2 / 3) found.push_back(feature);
  }
  return found;
}

Array Features::null_traces() const {
  Array traces = Array::Zero(clusters_->count());
  for (Index at = 0; at < length(sources_) && inverses_.is_null(inverses_.parts[at]); ++at) {
    if (inverses_.parts[at].features.size() == 0) continue;
    const Array leverages = Projection::onto(rows_, sources_[at].term).diagonal();
    const GroupTerm* groups =
        at == 0 && !kept_groups_.empty() ? sources_[0].term->as_groups() : nullptr;
    for (Index row = 0; row < rows_; ++row) {
      const Index group = groups == nullptr ? -1 : groups->codes()[row];
      if (group < 0 || kept_groups_[group] >= 0) traces[clusters_->part_of(row)] += leverages[row];
    }
  }
  return traces;
}

void Features::prepare_null_forms() {
  const auto cliques = [&](const auto& add) {
    for_each_sum(Vector::Zero(rows_), [&](Index /*run*/, Index /*g*/, const SparseVector& sums) {
      Indices features;
      for (const auto& entry : sums) features.push_back(entry.first);
      add(features);
    });
  };
  inverses_ = inverses_.widened(cliques, true);
  for (const Inverses::Part& part : inverses_.parts) {
    if (part.inverse != nullptr && inverses_.is_null(part)) part.inverse->entries();
  }
}

double Features::null_form(const Eigen::Ref<const Vector>& x) const {
  Array forms = Array::Zero(clusters_->count());
  std::vector<SparseVector> scratch(clusters_->run_count());
  for_each_sum(x, [&](Index run, Index g, const SparseVector& sums) {
    SparseVector& in_part = scratch[run];
    for (const Inverses::Part& part : inverses_.parts) {
      if (!inverses_.is_null(part)) break;
      in_part.clear();
      for (const auto& [feature, value] : sums) {
        if (part.features.contains(feature))
          in_part.emplace_back(feature - part.features.begin, value);
      }
      forms[g] += part.inverse == nullptr ? dot_on_same_indices(in_part, in_part)
                                          : part.inverse->entries().form(in_part, in_part);
    }
  });
  return forms.sum();
}

void Features::describe(Shape& shape) const {
  const Indices shared = common();
  shape.cluster_count = clusters_->count();
  shape.feature_count = count();
  shape.common_features = length(shared);
  shape.common_null_features =
      std::lower_bound(shared.begin(), shared.end(), inverses_.null_width) - shared.begin();
  for (Index at = 0; at < length(sources_); ++at) {
    const GroupTerm* groups = sources_[at].term->eliminated_groups();
    if (groups == nullptr || lie_within(*clusters_, *groups)) continue;
    shape.tested_holds_clusters = false;
    if (inverses_.is_null(inverses_.parts[at])) shape.null_holds_clusters = false;
  }
}

void Features::describe_clusters(Shape& shape) const {
  if (skips_centring(shape)) return;
  shape.row_entries = row_entries();
  if (!needs_cluster_shapes(shape)) return;
  shape.clusters.resize(clusters_->count());
  for_each_cluster([&](Index /*run*/, Index g, const ClusterRows& own) {
    const auto dense = std::lower_bound(own.features.begin(), own.features.end(),
                                        inverses_.null_width - inverses_.dense_width);
    shape.clusters[g] = {shortened(clusters_->places(g).size()), shortened(length(own.features)),
                         shortened(dense - own.features.begin())};
  });
}

void Features::for_each_cluster(
    const std::function<void(Index, Index, const ClusterRows&)>& use) const {
  const Partition& clusters = *clusters_;
  Stage stage("reading the clusters", real(clusters.count()));
  parallel_for(clusters.run_count(), [&](Index run) {
    ShortIndices place_of(count(), -1);
    SparseVector entries;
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

void Features::for_each_sum(
    const Eigen::Ref<const Vector>& x,
    const std::function<void(Index, Index, const SparseVector&)>& use) const {
  std::vector<Matrix> means;  // D'x, for each source with nested groups
  means.reserve(sources_.size());
  for (const auto& [term, groups] : sources_)
    means.push_back(groups == nullptr ? Matrix() : groups->gather(x));
  const Partition& clusters = *clusters_;
  Stage stage("reading the clusters", real(clusters.count()));
  parallel_for(clusters.run_count(), [&](Index run) {
    SparseSum sum(count());
    SparseVector entries;
    const Range some = clusters.run(run);
    for (Index g = some.begin; g < some.end; ++g) {
      for (Index place = clusters.places(g).begin; place < clusters.places(g).end; ++place) {
        const Index row = clusters.row_at(place);
        for (Index source = 0; source < length(sources_); ++source) {
          entries.clear();
          append_row(source, row, true, entries);
          double demeaned = x[row];
          if (const GroupTerm* groups = sources_[source].nested_groups;
              groups != nullptr && groups->codes()[row] >= 0)
            demeaned -= groups->value(row) * means[source](groups->codes()[row]);
          for (const auto& [feature, value] : entries) sum.add(feature, value * demeaned);
        }
        if (place % 4096 == 0) Run::poll();
      }
      use(run, g, sum.take());
    }
    stage.advance(real(some.size()));
  });
}

}  // namespace lotest::detail
