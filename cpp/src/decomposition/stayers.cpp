#include "decomposition/stayers.hpp"

namespace lotest::detail {
namespace {

/// Sums over some units: their weight, their rows, and the squares of their rows' residuals.
struct Totals {
  double weight = 0, rows = 0, squares = 0;

  void add(const EffectsModel& model, Index unit) {
    weight += square(model.root_weights()[unit]);
    rows += model.rows_in(unit);
    squares += model.squares_within(unit) + square(model.residuals[unit]);
  }
};

std::vector<Stayers::Member> find_stayers(const EffectsModel& model, const ReducedFit& fit) {
  std::vector<Stayers::Member> found;
  if (fit.groups() == 0) return found;
  std::vector<Totals> totals(fit.groups());
  const ShortIndices& codes = model.span().groups()->codes();
  for (Index unit = 0; unit < length(codes); ++unit) {
    if (codes[unit] >= 0) totals[codes[unit]].add(model, unit);
  }
  const SparseLines& f = fit.lines();
  for (Index g = 0; g < fit.layout().count(); ++g) {
    for (Index i = fit.layout().coordinates(g).begin; i < fit.layout().coordinates(g).end; ++i) {
      for (Index at = f.starts[i]; at < f.starts[i + 1] && f.indices[at] < fit.groups(); ++at) {
        if (square(f.values[at]) < 1 - 1e-9) continue;
        const Totals& own = totals[f.indices[at]];
        const double df = std::max(own.rows - 1, 1.0);
        found.push_back({own.squares / df, own.squares / df, own.weight, shortened(g), shortened(i),
                         f.indices[at], static_cast<std::int32_t>(df)});
      }
    }
  }
  return found;
}

/// A job's first coordinate is its mean. Leave-out variances along the others, and the residuals
/// beyond them all, tell the variance of its rows.
Stayers::Member describe_job(const EffectsModel& model, const Partition& jobs,
                             const ReducedFit& fit, Index g) {
  Totals totals;
  for (Index place = jobs.places(g).begin; place < jobs.places(g).end; ++place)
    totals.add(model, jobs.row_at(place));
  const Range own = fit.layout().coordinates(g);
  double squares = totals.squares - square(fit.residuals[own.begin]);
  for (Index i = own.begin + 1; i < own.end; ++i)
    squares += fit.outcome[i] * fit.left_out[i] - square(fit.residuals[i]);
  const double df = totals.rows - 1;
  return {df > 0 ? squares / df : 0,
          fit.outcome[own.begin] * fit.left_out[own.begin],
          totals.weight,
          shortened(g),
          shortened(own.begin),
          shortened(fit.group_of(g)),
          static_cast<std::int32_t>(df)};
}

/// Firms in the order of their sizes make bins, each with enough movers' jobs. Returns their count.
Index bin_firms(const Array& sizes, const Indices& lenders, Indices& bins) {
  constexpr Index kLendersInBin = 20;
  Indices order = index_range(0, sizes.size());
  std::stable_sort(order.begin(), order.end(),
                   [&](Index a, Index b) { return sizes[a] > sizes[b]; });
  Index count = 0, held = 0;
  bins.resize(order.size());
  for (const Index firm : order) {
    bins[firm] = count;
    held += lenders[firm];
    if (held >= kLendersInBin) std::tie(count, held) = std::pair(count + 1, 0);
  }
  for (Index& bin : bins) bin = std::min(bin, std::max<Index>(count - 1, 0));
  return std::max<Index>(count, 1);
}

}  // namespace

// A job's mean, times the root of its weight W, has the variance W shock + that of one row.
Stayers::Stayers(const EffectsModel& model, const Partition& clusters, const ReducedFit& fit,
                 Rule given)
    : rule(given), members(find_stayers(model, fit)) {
  if (rule == Rule::kBounded) {
    for (Member& own : members) own.variance = own.of_rows = 0;
  }
  if (rule != Rule::kBorrowed || members.empty()) return;
  const LeaveOutSample& sample = model.sample();
  Array sizes = Array::Zero(sample.firm.count);
  bins.resize(clusters.count());
  Indices lending(sample.firm.count);
  for (Index g = 0, next = 0; g < clusters.count(); ++g) {
    if (fit.group_of(g) < 0) continue;
    const bool stays = next < length(members) && members[next].cluster == g;
    Member& own = stays ? members[next++] : lenders.emplace_back();
    own = describe_job(model, clusters, fit, g);
    bins[own.cluster] =
        shortened(sample.employer_of(model.rows[clusters.row_at(clusters.places(g).begin)]));
    sizes[bins[own.cluster]] += own.weight;
    lending[bins[own.cluster]] += stays ? 0 : 1;
  }

  Indices of_firms;
  const Index count = bin_firms(sizes, lending, of_firms);
  Array squares = Array::Zero(count), df = squares, shocks = squares;
  for (std::vector<Member>* some : {&members, &lenders}) {
    for (Member& own : *some) {
      bins[own.cluster] = shortened(of_firms[bins[own.cluster]]);
      squares[bins[own.cluster]] += own.df * own.of_rows;
      df[bins[own.cluster]] += own.df;
    }
  }
  lent_weights.setZero(count);
  for (Member& own : lenders) {
    if (own.df == 0 && df[bins[own.cluster]] > 0)
      own.of_rows = squares[bins[own.cluster]] / df[bins[own.cluster]];
    shocks[bins[own.cluster]] += own.variance - own.of_rows;
    lent_weights[bins[own.cluster]] += own.weight;
  }
  for (Member& own : members)
    own.variance = own.of_rows + own.weight * shocks[bins[own.cluster]] /
                                     std::max(lent_weights[bins[own.cluster]], 1e-300);
}

void Stayers::set_errors(const Targets& targets, Index workers, ReducedFit& fit) const {
  for (const Member& own : members)
    fit.scaled[own.coordinate] = std::sqrt(std::max({own.variance, own.of_rows, 0.0}));
  if (rule != Rule::kBounded || workers < 0) return;

  // A line of the workers' effects starts with their own group.
  const Lanes c = fit.coefficients(fit.outcome);
  const SparseLines& effect = targets.effects[workers];
  Array values = Array::Zero(fit.groups());
  for (Index atom = 0; atom < effect.count(); ++atom) {
    if (effect.line(atom).size() > 0 && effect.indices[effect.starts[atom]] < fit.groups())
      values[effect.indices[effect.starts[atom]]] = line_times(effect, atom, c)[0];
  }
  double sum = 0, weight = 0;
  for (const Member& own : members) {
    sum += own.weight * values[own.group];
    weight += own.weight;
  }
  for (const Member& own : members)
    fit.scaled[own.coordinate] = std::sqrt(own.weight) * (values[own.group] - sum / weight);
}

double Stayers::add_lenders(const BlockLayout& layout, Vector& blocks) const {
  const auto entry = [&](const Member& own) -> double& {
    const Index at = own.coordinate - layout.coordinates(own.cluster).begin;
    return layout.block(blocks, own.cluster)(at, at);
  };
  // As for normal errors.
  const auto noise_of = [](const Member& own, double weight) {
    return own.df > 0 ? 2 * square(weight * own.of_rows) / (own.df + 2) : 0;
  };
  double noise = 0;
  Array demand = Array::Zero(lent_weights.size());
  for (const Member& own : members) {
    noise += noise_of(own, entry(own));
    if (!lenders.empty()) demand[bins[own.cluster]] += entry(own) * own.weight;
  }
  for (const Member& own : lenders) {
    entry(own) += demand[bins[own.cluster]] / lent_weights[bins[own.cluster]];
    noise += noise_of(own, demand[bins[own.cluster]] / lent_weights[bins[own.cluster]]);
  }
  return noise;
}

}  // namespace lotest::detail
