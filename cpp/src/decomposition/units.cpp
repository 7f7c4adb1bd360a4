#include "decomposition/units.hpp"

#include "decomposition/connected.hpp"
#include "runtime/message.hpp"
#include "sample/checks.hpp"
#include "sample/connected_sets.hpp"
#include "sample/partition.hpp"

namespace lotest::detail {
namespace {

/// Each row's level. A reference level comes last.
struct Levels {
  ShortIndices codes;
  Index count = 1;

  Levels() = default;
  Levels(const Sample& used, Index factor)
      : codes(used.codes(factor)), count(used.factors[factor].size() + 1) {
    for (std::int32_t& code : codes) code = level_of(code);
  }
  std::int32_t level_of(std::int32_t code) const { return code < 0 ? shortened(count - 1) : code; }
};

/// The set is found as if no row had been pruned, as other programs find it, and then again among
/// the rows in use.
std::vector<bool> workers_in_set(const Sample& used, const Indices& factors, Levels& worker,
                                 Levels& firm) {
  std::vector<bool> is_kept(worker.count, true);
  const PrunedRows& pruned = used.pruned;
  for (Index at = 0; at < length(pruned.rows); ++at) {
    worker.codes.push_back(worker.level_of(pruned.codes[factors[0]][at]));
    firm.codes.push_back(firm.level_of(pruned.codes[factors[1]][at]));
  }
  keep_leave_out_set(worker.codes, firm.codes, firm.count, is_kept);
  const bool keeps_pruned = std::any_of(worker.codes.begin() + used.size(), worker.codes.end(),
                                        [&](Index w) { return is_kept[w]; });
  worker.codes.resize(used.size());
  firm.codes.resize(used.size());
  if (keeps_pruned) keep_leave_out_set(worker.codes, firm.codes, firm.count, is_kept);
  return is_kept;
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

/// The other regressors: their fit, and the same for a random vector that X takes to zero.
struct Controls {
  Vector fit, freedom;
  Index count = 0;
  Levels classes;  ///< for one factor: its finest connected sets with another, if any
  Remark tangled;  ///< names the other terms that are not identified
};

/// The connected sets of a lone factor with another, within which its effects are identified.
Levels sets_with(const Levels& lone, const Levels& other, Index position) {
  constexpr Index kLinksNeeded = 20;  // for each of the other's effects to have little noise
  const ConnectedSets sets = connected_sets(lone.codes, lone.count, other.codes, other.count);
  const std::vector<bool> is_mover = find_movers(lone.codes, lone.count, other.codes);
  Levels classes;
  classes.count = sets.count;
  for (const Index level : lone.codes) classes.codes.push_back(sets.of_first[level]);
  const Index movers = std::count(is_mover.begin(), is_mover.end(), true);
  const Index estimated =
      other.count - std::count(sets.of_second.begin(), sets.of_second.end(), -1) - sets.count;
  if (2 * movers < lone.count && movers < kLinksNeeded * estimated) {
    refuse("only ", movers, " of its levels appear in more than one level of ",
           named::factor(position),
           ", too few to tell their effects apart; cross the two in the model, as in school + ",
           "teacher^school, and decompose the crossed factor");
  }
  return classes;
}

/// The dense columns that a vector in the null space uses or, without any, the factors.
Remark names_in(const Vector& freedom, const Sample& used) {
  constexpr std::size_t kMaxNames = 4;
  const std::vector<Range>& factors = used.factors;
  const double negligible = 1e-6 * std::sqrt(used.root_weights().sum_of_squares(used.size()));
  std::vector<Remark> names;
  for (Index column = 0; column < factors.front().begin; ++column) {
    if (std::abs(freedom[column]) > negligible) names.push_back(named::column(column));
  }
  const bool has_columns = !names.empty();
  for (Index at = 0; at < length(factors) && !has_columns; ++at) {
    if (!freedom.segment(factors[at].begin, factors[at].size()).isZero(1e-6))
      names.push_back(named::factor(at));
  }
  Remark listed;
  for (std::size_t at = 0; at < std::min(names.size(), kMaxNames); ++at)
    listed = remark(listed, at == 0 ? "" : ", ", names[at]);
  return names.size() > kMaxNames ? remark(listed, " and more") : listed;
}

/// A factor that one of those named refines, as firms do towns, stays in their effects.
Controls controls_of(const Regression& regression, const Indices& factors,
                     const std::vector<const Levels*>& decomposed) {
  const Sample& used = regression.sample();
  Matrix beta = regression.coefficients_and_freedom();
  Controls controls;
  for (Index at = 0; at < length(used.factors); ++at) {
    if (std::find(factors.begin(), factors.end(), at) == factors.end()) {
      Levels other(used, at);
      const auto is_finer = [&](const Levels* named_factor) {
        return is_nested(named_factor->codes, named_factor->count, other.codes);
      };
      const auto is_coarser = [&](const Levels* named_factor) {
        return is_nested(other.codes, other.count, named_factor->codes);
      };
      const bool stays = std::any_of(decomposed.begin(), decomposed.end(), is_finer);
      if (!stays && std::any_of(decomposed.begin(), decomposed.end(), is_coarser)) {
        refuse(named::factor(at),
               " is nested in what is decomposed, so their effects cannot be told ",
               "apart; decompose that factor, or leave it out of the model");
      }
      if (decomposed.size() == 1) {
        Levels classes = sets_with(*decomposed[0], other, at);
        if (classes.count > controls.classes.count) controls.classes = std::move(classes);
      }
      if (!stays) continue;
    }
    beta.middleRows(used.factors[at].begin, used.factors[at].size()).setZero();
  }
  for (const auto& [column, image] :
       {std::pair(0, &controls.fit), std::pair(1, &controls.freedom)}) {
    *image = used.regressors.times(beta.col(column));
    if (image->size() == 0) image->setZero(used.size());
  }
  controls.count = (beta.col(0).array() != 0).count();
  controls.tangled = names_in(beta.col(1), used);
  return controls;
}

/// Numbers values as they first appear.
class Numbering {
 public:
  explicit Numbering(Index size) : numbers_(size, -1) {}
  std::int32_t operator()(Index value) {
    if (numbers_[value] < 0) numbers_[value] = count_++;
    return numbers_[value];
  }
  Index count() const { return count_; }

 private:
  ShortIndices numbers_;
  std::int32_t count_ = 0;
};

/// The rows of the kept workers, by worker and then by key.
ShortIndices sorted_rows(const Levels& worker, const ShortIndices& key,
                         const std::vector<bool>& is_kept) {
  ShortIndices ends(worker.count + 1);
  const auto is_used = [&](Index row) { return is_kept[worker.codes[row]] && key[row] >= 0; };
  for (Index row = 0; row < length(key); ++row) ends[worker.codes[row] + 1] += is_used(row) ? 1 : 0;
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  ShortIndices rows(ends.back());
  for (Index row = 0; row < length(key); ++row) {
    if (is_used(row)) rows[ends[worker.codes[row]]++] = shortened(row);
  }
  for (Index w = 0; w < worker.count; ++w) {
    std::sort(rows.begin() + (w == 0 ? 0 : ends[w - 1]), rows.begin() + ends[w],
              [&](Index a, Index b) { return std::pair(key[a], a) < std::pair(key[b], b); });
  }
  return rows;
}

/// Each row's cluster, or -1.
ShortIndices cluster_codes(const Sample& used, Clusters clusters) {
  check_clusters(clusters, used.given_rows);
  ShortIndices labelled;
  for (const std::int32_t row : used.rows) {
    if (clusters.labels[row] >= 0) labelled.push_back(row);
  }
  const Partition partition(labelled, clusters);
  if (partition.count() < 2) refuse("the rows in use lie in one cluster; use smaller clusters");
  ShortIndices codes;
  Index at = 0;
  for (const Index row : used.rows)
    codes.push_back(clusters.labels[row] < 0 ? -1 : shortened(partition.part_of(at++)));
  return codes;
}

/// Subtracts the weighted mean of each class from weighted values, on some rows. Returns the
/// variance that is left.
double centre_within(const ShortIndices& rows, const Levels& classes, const RowScale& root_weights,
                     Vector& values) {
  const auto class_of = [&](Index row) { return classes.codes.empty() ? 0 : classes.codes[row]; };
  Array sums = Array::Zero(classes.count);
  Array weights = Array::Zero(classes.count);
  for (const Index row : rows) {
    sums[class_of(row)] += root_weights[row] * values[row];
    weights[class_of(row)] += square(root_weights[row]);
  }
  double squares = 0;
  for (const Index row : rows) {
    values[row] -= root_weights[row] * sums[class_of(row)] / weights[class_of(row)];
    squares += square(values[row]);
  }
  return squares / weights.sum();
}

/// `rows` are sorted by worker and key. With a key, rows that share it make one unit.
LeaveOutUnits collapse(const ShortIndices& rows, const Levels& worker, const Levels& firm,
                       const Levels& classes, const ShortIndices* key, const RowScale& root_weights,
                       const Vector& outcome) {
  LeaveOutUnits units;
  std::vector<double> roots, values, variances, degrees;
  Numbering firm_number(firm.count);
  Numbering class_number(classes.count);
  for (Index first = 0, end = 0; first < length(rows); first = end) {
    const Index first_row = rows[first];
    const auto has_worker = [&](Index at) {
      return at < length(rows) && worker.codes[rows[at]] == worker.codes[first_row];
    };
    double weight = 0;
    double sum = 0;
    do {
      weight += square(root_weights[rows[end]]);
      sum += root_weights[rows[end]] * outcome[rows[end]];
      ++end;
    } while (key != nullptr && has_worker(end) && (*key)[rows[end]] == (*key)[first_row]);
    roots.push_back(std::sqrt(weight));
    values.push_back(sum / roots.back());
    units.firm.push_back(firm_number(firm.codes.empty() ? 0 : firm.codes[first_row]));
    if (has_worker(end)) continue;

    double within = 0;
    for (Index at = first; at < end; ++at)
      within += square(outcome[rows[at]] - root_weights[rows[at]] * sum / weight);
    degrees.push_back(real(std::max<Index>(end - first - 1, 1)));
    variances.push_back(within / degrees.back());
    units.class_of.push_back(class_number(classes.codes.empty() ? 0 : classes.codes[first_row]));
    units.starts.push_back(shortened(units.count()));
  }
  const auto array = [](const std::vector<double>& all) {
    return Array::Map(all.data(), length(all));
  };
  units.root_weight = array(roots);
  units.outcome = array(values);
  units.stayer_variance = array(variances);
  units.stayer_df = array(degrees);
  units.firms = firm_number.count();
  units.classes = class_number.count();
  return units;
}

void check_request(const Sample& used, const Components& request) {
  const Indices& factors = request.factors;
  const auto is_known = [&](Index at) { return at >= 0 && at < length(used.factors); };
  if (factors.empty() || factors.size() > 2 ||
      !std::all_of(factors.begin(), factors.end(), is_known))
    refuse("name one or two of the model's ", used.factors.size(), " factors, counted from 0");
  if (factors.size() == 2 && factors[0] == factors[1]) refuse("name two different factors");
  if (request.probes < 1 || request.probes > 1'000'000)
    refuse("probes is ", request.probes, " but must lie between 1 and a million, as 128 does");
}

}  // namespace

LeaveOutSample leave_out_sample(const Regression& regression, const Components& request,
                                Clusters clusters) {
  const Sample& used = regression.sample();
  check_request(used, request);
  LeaveOutSample sample;
  Indices factors = request.factors;
  const bool is_two_way = factors.size() == 2;
  Levels worker(used, factors[0]);
  Levels firm = is_two_way ? Levels(used, factors[1]) : Levels();
  std::vector<bool> is_kept(worker.count, true);
  if (is_two_way) {
    const auto swap_roles = [&] {
      std::swap(factors[0], factors[1]);
      std::swap(worker, firm);
      sample.is_swapped = !sample.is_swapped;
    };
    if (worker.count < firm.count) swap_roles();
    is_kept = workers_in_set(used, factors, worker, firm);
    // Levels that are dropped in any case must not decide which factor is the larger.
    if (excess_of_workers(worker, firm, is_kept) < 0) {
      swap_roles();
      std::vector<bool> others = workers_in_set(used, factors, worker, firm);
      if (excess_of_workers(worker, firm, others) < 0) {
        swap_roles();
      } else {
        is_kept = std::move(others);
      }
    }
  }
  Controls controls = controls_of(regression, factors,
                                  is_two_way ? std::vector<const Levels*>{&worker, &firm}
                                             : std::vector<const Levels*>{&worker});

  ShortIndices own_key;
  if (!is_two_way && clusters.size > 0 && request.leave_out != LeaveOut::row) {
    own_key = cluster_codes(used, clusters);
  } else if (!is_two_way && request.leave_out == LeaveOut::match) {
    refuse("one factor has no matches to leave out; give clusters, such as classes, or use ",
           "leave_out=\"row\"");
  } else if (!is_two_way) {
    own_key.resize(used.size());
    std::iota(own_key.begin(), own_key.end(), 0);
  }
  const ShortIndices& key = is_two_way ? firm.codes : own_key;
  ShortIndices rows = sorted_rows(worker, key, is_kept);
  std::vector<bool> has_several(worker.count);
  for (Index at = 1; at < length(rows); ++at) {
    if (worker.codes[rows[at]] != worker.codes[rows[at - 1]]) continue;
    if (key[rows[at]] != key[rows[at - 1]]) has_several[worker.codes[rows[at]]] = true;
    if (key[rows[at]] == key[rows[at - 1]]) sample.by_match = request.leave_out != LeaveOut::row;
  }
  sample.by_match = sample.by_match || request.leave_out == LeaveOut::match;
  // A teacher's only class cannot be told from the teacher.
  if (!is_two_way) rows = sorted_rows(worker, key, has_several);
  if (rows.empty()) {
    refuse(is_two_way
               ? "there are no movers, or too few: no two levels of the smaller factor stay "
                 "connected when any one mover is left out; if one factor is nested in the other, "
                 "as teachers are in schools, name the inner one alone"
               : "each level lies in one cluster, so its effect cannot be told from a shock "
                 "that the cluster shares; use smaller clusters, or leave_out=\"row\" if rows are "
                 "independent");
  }

  const RowScale& root_weights = used.root_weights();
  Vector outcome = regression.outcome(true) - controls.fit;
  sample.outcome_variance = centre_within(rows, controls.classes, root_weights, outcome);
  sample.units = collapse(rows, worker, firm, controls.classes, sample.by_match ? &key : nullptr,
                          root_weights, outcome);
  if (sample.units.workers() <= sample.units.classes)
    refuse(
        "the factor has one level in use, or one in each level of another, so nothing to compare");
  sample.is_used.resize(used.size());
  for (const Index row : rows) sample.is_used[row] = true;

  if (centre_within(rows, controls.classes, root_weights, controls.freedom) > 1e-8) {
    sample.warnings.push_back(warning(
        WarningCause::data, "the effect of ", controls.tangled,
        " cannot be told from those that are decomposed, so the variances rest on an arbitrary ",
        "choice; drop it, and its effect will count as theirs. For age beside worker and year ",
        "effects, keep only a square centred where pay peaks, such as I((age - 45)**2)"));
  }
  if (20 * controls.count > sample.units.count() - sample.units.workers()) {
    sample.warnings.push_back(warning(
        WarningCause::other, "the noise in the ", controls.count,
        " coefficients of the other terms is not corrected for, ",
        "and they are many for this sample, so the estimates may be biased; use fewer controls",
        is_two_way ? "" : ". If they are a second large factor, name both to decompose"));
  }
  return sample;
}

}  // namespace lotest::detail
