#include "decomposition/leave_out_sample.hpp"

#include "decomposition/connected.hpp"
#include "runtime/message.hpp"
#include "sample/checks.hpp"
#include "sample/connected_sets.hpp"
#include "sample/partition.hpp"

namespace lotest::detail {
namespace {

void check_crossing(const Sample& used, const Components& request) {
  const Crossing& crossing = request.crossing;
  if (crossing.factor < 0 && !crossing.is_compared) return;
  const Indices& factors = request.factors;
  if (std::find(factors.begin(), factors.end(), crossing.factor) == factors.end())
    refuse("crossing.factor must be one of the factors that are decomposed");
  const Index levels = used.factors[crossing.factor].size();
  for (const Indices* labels : {&crossing.units, &crossing.groups}) {
    const auto is_wrong = [&](Index label) { return label < 0 || label >= levels; };
    if (length(*labels) != levels || std::any_of(labels->begin(), labels->end(), is_wrong)) {
      refuse("crossing needs a unit and a group for each of the factor's ", levels,
             " levels, numbered from 0");
    }
  }
  if (crossing.is_compared && factors.size() > 1)
    refuse("groups are compared for one factor; name that alone");
}

void check_request(const Sample& used, const Components& request) {
  const Indices& factors = request.factors;
  const auto is_known = [&](Index at) { return at >= 0 && at < length(used.factors); };
  if (request.slopes >= 0) {
    if (!factors.empty() || request.slopes >= length(used.slopes) ||
        request.common_slope >= used.lengths.size())
      refuse("name one of the model's ", used.slopes.size(),
             " sets of slopes, and no factor beside it");
  } else if (factors.empty() || factors.size() > 2 ||
             !std::all_of(factors.begin(), factors.end(), is_known)) {
    refuse("name one or two of the model's ", used.factors.size(), " factors, counted from 0");
  }
  if (factors.size() == 2 && factors[0] == factors[1]) refuse("name two different factors");
  if (request.probes < 1 || request.probes > 1'000'000)
    refuse("probes is ", request.probes, " but must lie between 1 and a million, as 128 does");
  check_crossing(used, request);
  if (request.by.size > 0) check_clusters(request.by, used.given_rows);
  if (request.is_full &&
      (request.slopes >= 0 || request.crossing.is_compared || request.over == Over::levels)) {
    refuse(
        "full=True splits the outcome's variance over rows among whole factors, so it takes no "
        "slopes, ",
        "across or over; ask for those in another call");
  }
}

/// Each row's cluster, or -1.
ShortIndices cluster_codes(const Sample& used, Clusters clusters) {
  check_clusters(clusters, used.given_rows);
  ShortIndices labelled;
  labelled.reserve(used.size());
  for (const std::int32_t row : used.rows) {
    if (clusters.labels[row] >= 0) labelled.push_back(row);
  }
  const Partition partition(labelled, clusters);
  if (partition.count() < 2)
    throw UnusableClusters("the rows in use lie in one cluster; use smaller clusters");
  ShortIndices codes(used.size());
  for (Index row = 0, at = 0; row < used.size(); ++row)
    codes[row] = clusters.labels[used.rows[row]] < 0 ? -1 : shortened(partition.part_of(at++));
  return codes;
}

/// The kept workers less their firms. It is negative too if there are none.
Index excess_of_workers(const Levels& worker, const Levels& firm,
                        const std::vector<bool>& is_kept) {
  std::vector<bool> is_met(firm.count);
  for (Index row = 0; row < length(worker.codes); ++row) {
    if (is_kept[worker.codes[row]]) is_met[firm.codes[row]] = true;
  }
  return std::count(is_kept.begin(), is_kept.end(), true) -
         std::max<Index>(std::count(is_met.begin(), is_met.end(), true), 1);
}

void require_links(const Levels& lone, const Levels& other) {
  constexpr Index kLinksNeeded = 20;  // for each of the other's effects to have little noise
  const ConnectedSets sets = connected_sets(lone.codes, lone.count, other.codes, other.count);
  const std::vector<bool> is_mover = find_movers(lone.codes, lone.count, other.codes);
  const Index movers = std::count(is_mover.begin(), is_mover.end(), true);
  const Index estimated =
      other.count - std::count(sets.of_second.begin(), sets.of_second.end(), -1) - sets.count;
  if (2 * movers < lone.count && movers < kLinksNeeded * estimated) {
    refuse("only ", movers, " of its levels appear in more than one level of ",
           named::factor(other.factor),
           ", too few to tell their effects apart; cross the two in the model, as in school + ",
           "teacher^school, and decompose the crossed factor");
  }
}

}  // namespace

Levels::Levels(const Sample& used, Index position)
    : codes(used.codes(position)), count(used.factors[position].size() + 1), factor(position) {
  for (std::int32_t& code : codes) code = level_of(code);
}

Levels::Levels(const Sample& used, const Components& request) {
  check_request(used, request);
  if (request.slopes < 0) {
    *this = Levels(used, request.factors.back());
    return;
  }
  const Sample::SlopeSet& slopes = used.slopes[request.slopes];
  count = slopes.columns.size() + 1;
  for (const Index row : used.rows) codes.push_back(level_of((*slopes.given_codes)[row]));
}

Levels find_workers(const Sample& used, const Levels& firm, Index least,
                    const std::function<bool(const Levels&)>& accepts) {
  Levels found;
  for (Index at = 0; at < length(used.factors) && firm.factor >= 0; ++at) {
    if (at == firm.factor || used.factors[at].size() <= least) continue;
    Levels other(used, at);
    if (is_nested(firm.codes, firm.count, other.codes) ||
        is_nested(other.codes, other.count, firm.codes) || (accepts && !accepts(other)))
      continue;
    found = std::move(other);
    least = used.factors[at].size();
  }
  return found;
}

LeaveOutSample::LeaveOutSample(const Sample& fitted, const Components& given, Clusters clusters)
    : used(fitted), request(given), firm(used, request), is_lost_(firm.count) {
  worker = find_workers(used, firm, firm.count - 1);
  if (clusters.size > 0) cluster = cluster_codes(used, clusters);
  set_employers();
  sort_rows(std::vector<bool>(std::max(worker.count, firm.count), true));
  unit = !cluster.empty() ? Unit::kCluster : repeats_matches() ? Unit::kMatch : Unit::kRow;
}

LeaveOutSample::LeaveOutSample(const Sample& fitted, const Components& given, Clusters clusters,
                               bool leaves_out_clusters)
    : used(fitted), request(given), firm(used, request) {
  const bool makes_matches =
      request.factors.size() == 1 && !is_across() && request.leave_out != LeaveOut::row;
  if (leaves_out_clusters) unit = Unit::kCluster;
  if (leaves_out_clusters || (makes_matches && clusters.size > 0))
    cluster = cluster_codes(used, clusters);
  assign_roles();
  if (request.leave_out == LeaveOut::match && !has_workers() && cluster.empty()) {
    refuse(
        "one factor has no matches to leave out; give clusters, such as classes, or use "
        "leave_out=\"row\"");
  }
  if (!takes_controls_as_known()) set_employers();
  choose_rows();
}

void LeaveOutSample::set_employers() {
  if (firm.factor < 0 || firm.factor != request.crossing.factor) return;
  employers_.assign(request.crossing.units.begin(), request.crossing.units.end());
  employers_.push_back(shortened(firm.count - 1));
}

void LeaveOutSample::assign_roles() {
  reports_workers = request.factors.size() == 2;
  worker = reports_workers ? Levels(used, request.factors.front()) : find_partner();
  if (reports_workers && worker.count < firm.count) std::swap(worker, firm);
  reports_workers = reports_workers || (has_workers() && request.is_full);
  is_lost_.assign(firm.count, false);
}

// A lone factor has workers too where another, larger factor would be left out with the clusters.
Levels LeaveOutSample::find_partner() const {
  const Indices& units = request.crossing.units;
  if (is_across())
    return find_workers(used, firm, *std::max_element(units.begin(), units.end()) + 1);
  if (unit != Unit::kCluster) return {};
  return find_workers(used, firm, firm.count - 1,
                      [&](const Levels& own) { return is_nested(own.codes, own.count, cluster); });
}

// The set is found as if no row had been pruned, as other programs find it, and then again among
// the rows in use.
std::vector<bool> LeaveOutSample::connected_workers() const {
  ShortIndices workers, firms;
  workers.reserve(used.size() + used.pruned.rows.size());
  firms.reserve(workers.capacity());
  for (Index row = 0; row < used.size(); ++row) {
    if (is_lost_[firm.codes[row]] || (!cluster.empty() && cluster[row] < 0)) continue;
    workers.push_back(worker.codes[row]);
    firms.push_back(firm.codes[row]);
  }
  const Index size = length(workers);
  for (Index at = 0; at < length(used.pruned.rows); ++at) {
    workers.push_back(worker.level_of(used.pruned.codes[worker.factor][at]));
    firms.push_back(firm.level_of(used.pruned.codes[firm.factor][at]));
  }
  SetChoice choice{firm.count, {}, !reports_workers && !is_across()};
  if (is_across()) choice.groups = request.crossing.groups;
  std::vector<bool> is_kept(worker.count, true);
  keep_leave_out_set(workers, firms, choice, is_kept);
  const bool keeps_pruned =
      std::any_of(workers.begin() + size, workers.end(), [&](Index w) { return is_kept[w]; });
  workers.resize(size);
  firms.resize(size);
  if (keeps_pruned) keep_leave_out_set(workers, firms, choice, is_kept);
  return is_kept;
}

void LeaveOutSample::drop(const Indices& levels) {
  for (const Index level : levels) is_lost_[level] = true;
  choose_rows();
}

void LeaveOutSample::choose_rows() {
  std::vector<bool> is_kept =
      has_workers() ? connected_workers() : std::vector<bool>(firm.count, true);
  // Levels that are dropped in any case must not decide which of two factors is the larger.
  if (first_size_ == 0 && request.factors.size() == 2 &&
      excess_of_workers(worker, firm, is_kept) < 0) {
    const auto swap_roles = [&] {
      std::swap(worker, firm);
      is_lost_.assign(firm.count, false);
    };
    swap_roles();
    std::vector<bool> others = connected_workers();
    if (excess_of_workers(worker, firm, others) < 0) {
      swap_roles();
    } else {
      is_kept = std::move(others);
      employers_.clear();
    }
  }
  sort_rows(is_kept);
  if (first_size_ == 0) first_size_ = length(rows);
  if (unit != Unit::kCluster) {
    const bool has_matches = request.leave_out == LeaveOut::match ||
                             (request.leave_out != LeaveOut::row && repeats_matches());
    unit = has_matches ? Unit::kMatch : Unit::kRow;
  }
  while (lose_lone_levels()) sort_rows(has_workers() ? connected_workers() : is_kept);
  if (rows.empty()) refuse_empty();
  if (unit == Unit::kCluster && has_workers() && 2 * length(rows) < first_size_) refuse_empty();
  if (request.factors.size() == 1 && !is_across()) find_classes();
}

bool LeaveOutSample::share_match(Index a, Index b) const {
  if (has_workers()) return worker.codes[a] == worker.codes[b] && employer_of(a) == employer_of(b);
  return !cluster.empty() && firm.codes[a] == firm.codes[b] && cluster[a] == cluster[b];
}

bool LeaveOutSample::repeats_matches() const {
  const auto repeats = [&](Index a, Index b) { return share_match(a, b); };
  return std::adjacent_find(rows.begin(), rows.end(), repeats) != rows.end();
}

void LeaveOutSample::sort_rows(const std::vector<bool>& is_kept) {
  const Levels& first = has_workers() ? worker : firm;
  ShortIndices ends(first.count + 1);
  const auto is_used = [&](Index row) {
    return is_kept[first.codes[row]] && !is_lost_[firm.codes[row]] &&
           (cluster.empty() || cluster[row] >= 0);
  };
  for (Index row = 0; row < used.size(); ++row) ends[first.codes[row] + 1] += is_used(row) ? 1 : 0;
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  rows.resize(ends.back());
  for (Index row = 0; row < used.size(); ++row) {
    if (is_used(row)) rows[ends[first.codes[row]]++] = shortened(row);
  }
  const auto key = [&](Index row) {
    return std::tuple(employer_of(row), firm.codes[row], cluster.empty() ? 0 : cluster[row], row);
  };
  parallel_pieces({0, first.count}, 16'384, [&](Range some) {
    for (Index w = some.begin; w < some.end; ++w) {
      std::sort(rows.begin() + (w == 0 ? 0 : ends[w - 1]), rows.begin() + ends[w],
                [&](Index a, Index b) { return key(a) < key(b); });
    }
  });
}

// A teacher's only class cannot be told from the teacher.
bool LeaveOutSample::lose_lone_levels() {
  if (has_workers() && unit != Unit::kCluster) return false;
  const std::vector<bool> has_several = find_movers(
      length(rows), firm.count, [&](Index at) { return firm.codes[rows[at]]; },
      [&](Index at) { return cluster.empty() ? rows[at] : cluster[rows[at]]; });
  bool loses = false;
  for (const Index row : rows) {
    if (!has_several[firm.codes[row]]) loses = is_lost_[firm.codes[row]] = true;
  }
  return loses;
}

// They are the finest connected sets with any one other factor.
void LeaveOutSample::find_classes() {
  classes = {};
  for (Index at = 0; at < length(used.factors); ++at) {
    if (at == firm.factor) continue;
    const Levels other(used, at);
    if (!is_nested(other.codes, other.count, firm.codes) ||
        is_nested(firm.codes, firm.count, other.codes))
      require_links(firm, other);
    const bool is_refitted = !takes_controls_as_known();
    const ConnectedSets sets = connected_sets(
        is_refitted ? length(rows) : used.size(), firm.count, other.count, [&](Index place) {
          const Index row = is_refitted ? rows[place] : place;
          return std::pair<Index, Index>(firm.codes[row], other.codes[row]);
        });
    if (sets.count <= classes.count) continue;
    classes.count = sets.count;
    classes.factor = at;
    classes.codes.clear();
    for (const Index level : firm.codes) classes.codes.push_back(sets.of_first[level]);
  }
}

void LeaveOutSample::refuse_empty() const {
  if (has_workers() && first_size_ == 0 && !is_across() && request.factors.size() == 2) {
    refuse(
        "there are no movers, or too few: no two levels of the smaller factor stay connected when "
        "any one ",
        "mover is left out; if one factor is nested in the other, as teachers are in schools, name "
        "the inner one alone");
  }
  if (has_workers() && first_size_ == 0) {
    throw UnusableClusters(
        "there are no movers, or too few: no two levels stay connected when any one mover is left "
        "out");
  }
  if (has_workers()) {
    throw UnusableClusters(
        "without one cluster the smaller factor's effects are not identified in most rows, as when "
        "it is nested in the clusters; cluster by the larger factor");
  }
  if (is_of_slopes()) {
    throw UnusableClusters(
        "no level's slope can be estimated when any one cluster or row is left out; use smaller "
        "clusters, or give the slopes to a coarser factor");
  }
  throw UnusableClusters(
      "each level lies in one cluster, so its effect cannot be told from a shock that the cluster "
      "shares; use smaller clusters, or leave_out=\"row\" if rows are independent");
}

std::pair<Index, Index> LeaveOutSample::count_movers() const {
  Index movers = 0, nested = 0;
  for (Index first = 0, end = 0; first < length(rows) && has_workers(); first = end) {
    bool crosses = cluster.empty();
    for (; end < length(rows) && worker.codes[rows[end]] == worker.codes[rows[first]]; ++end)
      crosses = crosses || cluster[rows[end]] != cluster[rows[first]];
    if (share_match(rows[first], rows[end - 1])) continue;
    ++movers;
    nested += crosses ? 0 : 1;
  }
  return {movers, nested};
}

}  // namespace lotest::detail
