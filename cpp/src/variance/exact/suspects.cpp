#include "variance/exact/suspects.hpp"

#include <array>
#include <mutex>
#include <unordered_set>

namespace lotest::detail {
namespace {

using Pair = std::pair<Index, Index>;
constexpr Index kMaxTasks = 64;
constexpr Index kPairsAtOnce = 16;

/// Three rows. What belongs to a pair is stored at the row opposite it.
struct Triple {
  std::array<Index, 3> row;
  std::array<double, 3> rho;
  std::array<double, 3> w;
  std::array<std::uint8_t, 3> flags;

  bool has_unsound_pair() const { return ((flags[0] | flags[1] | flags[2]) & kUnsound) != 0; }

  double determinant() const { return triple_determinant(rho[2], rho[1], rho[0]); }

  /// For the row at position a.
  VarianceSource source(const ScaledRows& rows, int a) const {
    return rows.rules.source(((flags[(a + 1) % 3] | flags[(a + 2) % 3]) & kUnsound) == 0,
                             (flags[a] & kUnsound) == 0,
                             rows.diagonal_product(row[0], row[1], row[2]), determinant());
  }

  bool is_sound(const ScaledRows& rows) const {
    return source(rows, 0) == VarianceSource::leave_three_out;
  }
};

/// The terms of a triple. Weights of biased estimates go to `biased_weights` instead.
double triple_terms(const ScaledRows& rows, const Triple& triple, bool sound,
                    Array& biased_weights) {
  const auto& [row, rho, w, flags] = triple;
  const Array& h = rows.leverage_ratio;
  const Array& e = rows.residuals;
  const Array& z = rows.outcome;
  std::array<double, 3> t{};
  std::array<double, 3> cofactor{};
  for (int a = 0; a < 3; ++a) {
    t[a] = (flags[a] & kBiased) != 0 ? 0 : w[a] / (1 - rho[a] * rho[a]);
    cofactor[a] = rho[(a + 1) % 3] * rho[(a + 2) % 3] - rho[a];
  }
  double sum = 0;
  for (int a = 0; a < 3; ++a) {
    const int b = (a + 1) % 3;
    const int c = (a + 2) % 3;
    const Index i = row[a];
    const Index j = row[b];
    const Index k = row[c];
    const double vv = rho[c] * (h[i] - h[j]) * rho[b] * (h[i] - h[k]);
    if (sound) {
      const double residual =
          (1 - rho[a] * rho[a]) * e[i] + cofactor[c] * e[j] + cofactor[b] * e[k];
      sum += residual * (2 * vv - cofactor[a] * (t[b] + t[c]));
    } else if (triple.source(rows, a) == VarianceSource::leave_two_out) {
      sum += rows.leave_two_out(i, j, rho[c]) * (vv - cofactor[a] * t[c]) +
             rows.leave_two_out(i, k, rho[b]) * (vv - cofactor[a] * t[b]);
    } else {
      biased_weights[i] += 2 * vv * z[j] * z[k];
      sum -= z[i] * cofactor[a] * (t[b] + t[c]);
    }
  }
  sum *= z[row[0]] * z[row[1]] * z[row[2]];
  return sound ? sum / triple.determinant() : sum;
}

/// The triple as the fast sums see it.
Triple blanked(Triple triple) {
  for (int a = 0; a < 3; ++a) {
    if ((triple.flags[a] & kSuspect) != 0) triple.rho[a] = triple.w[a] = 0;
  }
  return triple;
}

/// The suspect pairs i < j that have none of the flags `without`.
std::vector<Pair> suspect_pairs(const PairFlags& flags, std::uint8_t without) {
  std::vector<Pair> pairs;
  for (Index i = 0; i < length(flags); ++i) {
    for (const auto [j, flag] : flags[i]) {
      if (i < j && (flag & kSuspect) != 0 && (flag & without) == 0) pairs.emplace_back(i, j);
    }
  }
  return pairs;
}

Index task_width(const std::vector<Pair>& pairs) {
  return std::max(kPairsAtOnce, (length(pairs) + kMaxTasks - 1) / kMaxTasks);
}

/// Calls visit(task, triple) once for each triple whose first suspect pair is among `pairs`.
template <class Visit>
void for_each_triple(const std::vector<Pair>& pairs, const PairFlags& flags, PairColumns& columns,
                     const Visit& visit) {
  const Index n = length(flags);
  const Index width = task_width(pairs);
  Stage stage("small groups", real(length(pairs)));
  parallel_pieces({0, length(pairs)}, width, [&](Range task) {
    PairColumns::Scratch scratch;
    std::vector<std::uint8_t> of_i(n);
    std::vector<std::uint8_t> of_j(n);
    for (Index index = 0; index < task.piece_count(kPairsAtOnce); ++index) {
      const Range batch = task.piece(index, kPairsAtOnce);
      Indices rows;
      for (Index at = batch.begin; at < batch.end; ++at) {
        rows.insert(rows.end(), {pairs[at].first, pairs[at].second});
      }
      const std::vector<PairColumns::Column> found = columns.get(rows, scratch);
      for (Index at = 0; at < length(rows); at += 2) {
        const Index i = rows[at];
        const Index j = rows[at + 1];
        const auto [rho_i, w_i] = found[at];
        const auto [rho_j, w_j] = found[at + 1];
        std::fill(of_i.begin(), of_i.end(), 0);
        std::fill(of_j.begin(), of_j.end(), 0);
        for (const auto [k, flag] : flags[i]) of_i[k] = flag;
        for (const auto [k, flag] : flags[j]) of_j[k] = flag;
        for (Index k = 0; k < n; ++k) {
          if (k == i || k == j) continue;
          if (((of_i[k] & kSuspect) != 0 && k < j) || ((of_j[k] & kSuspect) != 0 && k < i))
            continue;
          visit(task.begin / width, Triple{{i, j, k},
                                           {rho_j[k], rho_i[k], rho_i[j]},
                                           {w_j[k], w_i[k], w_i[j]},
                                           {of_j[k], of_i[k], of_i[j]}});
        }
      }
      stage.advance(real(batch.size()));
      Run::poll();
    }
  });
}

/// Sorts each row's pairs, and joins the flags of those that are listed twice.
void tidy(PairFlags& flags) {
  for (std::vector<FlaggedPair>& pairs : flags) {
    std::sort(pairs.begin(), pairs.end(), [](auto a, auto b) { return a.other < b.other; });
    std::vector<FlaggedPair> joined;
    for (const FlaggedPair pair : pairs) {
      if (joined.empty() || joined.back().other != pair.other) joined.push_back(pair);
      joined.back().flags |= pair.flags;
    }
    pairs = std::move(joined);
  }
}

/// What a sound suspect pair can do to the fast sums. Most, in a design without groups, do nothing.
enum class Risk {
  none,
  if_others_are_blanked,  ///< its triples come near failure only with a zero for another pair
  near_failure
};

Risk risk_of(const ScaledRows& rows, Index i, Index j, const double* of_i, const double* of_j) {
  constexpr double kMinDeterminant = 1e-3;
  const double r = of_i[j];
  const Array& m = rows.residual_diagonal;
  const Eigen::Map<const Array> a(of_i, rows.size());
  const Eigen::Map<const Array> b(of_j, rows.size());
  const auto determinant = triple_determinant(r, b, a);
  double largest = 0;
  for (const Range others : {Range{0, j}, Range{j + 1, i}, Range{i + 1, rows.size()}}) {
    if (others.size() == 0) continue;
    const auto part = [&](const auto& all) { return all.segment(others.begin, others.size()); };
    if (part(determinant).minCoeff() < kMinDeterminant ||
        !rows.rules.is_sound_triple(m[i] * m[j], part(determinant * m).minCoeff())) {
      return Risk::near_failure;
    }
    largest = std::max(largest, part(a.abs().max(b.abs())).maxCoeff());
  }
  // The determinant with a zero for one of the other pairs.
  return 1 - r * r - largest * largest < kMinDeterminant ? Risk::if_others_are_blanked : Risk::none;
}

PairFlags flag_suspects(const VarianceProblem& problem, PairColumns& columns) {
  const Index n = problem.size();
  PairFlags flags(n);
  std::atomic<bool> any_near_failure{false};
  Stage stage("finding small groups", real(n));
  parallel_pieces({0, n}, 64, [&](Range strip) {
    PairColumns::Scratch scratch;
    PairColumns::Scratch partner;
    const auto found = columns.get(index_range(strip.begin, strip.end), scratch);
    for (Index i = strip.begin; i < strip.end; ++i) {
      const double* rho = found[i - strip.begin].rho;
      for (Index j = 0; j < i; ++j) {
        if (!problem.is_suspect(i, j, rho[j])) continue;
        const bool sound = problem.is_sound(i, j, rho[j]);
        const Risk risk = sound ? risk_of(problem, i, j, rho, columns.get({j}, partner)[0].rho)
                                : Risk::near_failure;
        if (risk == Risk::near_failure) any_near_failure = true;
        if (risk == Risk::none) continue;
        flags[i].push_back({j, kSuspect});
        if (!sound) flags[i].back().flags |= kUnsound | kBiased;
      }
    }
    stage.advance(real(strip.size()));
  });
  if (!any_near_failure) return PairFlags(n);
  for (Index i = 0; i < n; ++i) {
    for (const auto [j, flag] : flags[i]) flags[j].push_back({i, flag});
  }
  return flags;
}

}  // namespace

PairFlags flag_pairs(const VarianceProblem& problem, PairColumns& columns) {
  PairFlags flags = flag_suspects(problem, columns);
  // Pairs are kept, since the triples that fail may be a share of all n^3.
  std::vector<std::unordered_set<Index>> biased(flags.size());
  std::mutex lock;
  for_each_triple(suspect_pairs(flags, kUnsound), flags, columns,
                  [&](Index /*task*/, const Triple& triple) {
                    if (triple.has_unsound_pair() || triple.is_sound(problem)) return;
                    const std::lock_guard guard(lock);
                    const auto [i, j, k] = triple.row;
                    biased[i].insert({j, k});
                    biased[j].insert(k);
                  });
  for (Index i = 0; i < length(biased); ++i) {
    for (const Index j : biased[i]) {
      flags[i].push_back({j, kBiased});
      flags[j].push_back({i, kBiased});
    }
  }
  tidy(flags);
  return flags;
}

PartialSum correct_suspect_triples(const VarianceProblem& problem, const PairFlags& flags,
                                   PairColumns& columns) {
  const std::vector<Pair> pairs = suspect_pairs(flags, 0);
  PartialSum total{0, Array::Zero(problem.size())};
  struct alignas(64) Part : PartialSum {};
  std::vector<Part> parts(Range{0, length(pairs)}.piece_count(task_width(pairs)), {total});
  for_each_triple(pairs, flags, columns, [&](Index task, const Triple& triple) {
    PartialSum& part = parts[task];
    part.value += triple_terms(problem, triple, triple.is_sound(problem), part.biased_weights) -
                  triple_terms(problem, blanked(triple), true, part.biased_weights);
  });
  for (const PartialSum& part : parts) {
    total.value += part.value;
    total.biased_weights += part.biased_weights;
  }
  return total;
}

void overwrite_with_fast_terms(const std::vector<FlaggedPair>& flagged, Range rows,
                               PairColumns::Column column) {
  Eigen::Map<Array> rho(column.rho, rows.size());
  Eigen::Map<Array> t(column.w, rows.size());
  for (const auto [other, flags] : flagged) {
    if (!rows.contains(other)) continue;
    t[other - rows.begin] = 0;
    if ((flags & kSuspect) != 0) rho[other - rows.begin] = 0;
  }
  t /= 1 - rho.square();
}

}  // namespace lotest::detail
