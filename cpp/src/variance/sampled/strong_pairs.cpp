#include "variance/sampled/strong_pairs.hpp"

#include <mutex>

#include "plan/plan.hpp"

namespace lotest::detail {
namespace {

/// Calls visit(at, count) for each row, in decreasing order of its bound, with the number of rows
/// after it whose product of bounds allows a suspect correlation.
template <class Visit>
void for_each_candidate(Indices& rows, const Array& bound, const Visit& visit) {
  const double threshold = 0.99 * square(FailureRules::kSafeCorrelation);
  double largest = 0;
  for (const Index i : rows) largest = std::max(largest, bound[i]);
  const auto is_hopeless = [&](Index i) { return bound[i] * largest < threshold; };
  rows.erase(std::remove_if(rows.begin(), rows.end(), is_hopeless), rows.end());
  std::sort(rows.begin(), rows.end(), [&](Index a, Index b) { return bound[a] > bound[b]; });
  Index end = length(rows);
  for (Index at = 0; at < end; ++at) {
    while (end > at + 1 && bound[rows[at]] * bound[rows[end - 1]] < threshold) --end;
    if (end > at + 1) visit(at, end - at - 1);
  }
}

class Search {
 public:
  explicit Search(const VarianceProblem& problem) : p_(problem), by_column_(problem.size()) {
    found_.fails.resize(problem.size());
  }

  /// Compares rows[at] with the `count` rows after it. Returns false if that takes a whole column.
  bool compare(const Indices& rows, Index at, Index count) {
    const Index i = rows[at];
    if (count > 16 + p_.size() / 200) return false;
    for (Index next = at + 1; next <= at + count; ++next) {
      const Index j = rows[next];
      if (!p_.residual_maker.holds_entry(i, j)) return false;
      see(i, j, p_.correlation(i, j));
    }
    return true;
  }

  void put_down(Index row) { by_column_[row] = 1; }

  /// Takes the columns of the rows that were put down, and of those with a tiny M_ii.
  StrongPairs finish() {
    const double small = p_.rules.suspect_diagonal();
    Indices rows;
    for (Index i = 0; i < p_.size(); ++i) {
      if (by_column_[i] != 0 || p_.residual_diagonal[i] <= small) rows.push_back(i);
    }
    Stage stage("finding small groups", real(length(rows)));
    parallel_pieces({0, length(rows)}, p_.size() > 100'000 ? 4 : 32, [&](Range piece) {
      const Indices some(rows.begin() + piece.begin, rows.begin() + piece.end);
      Matrix rho;
      p_.correlations(some, rho);
      for (Index at = 0; at < piece.size(); ++at) {
        const bool is_tiny = p_.residual_diagonal[some[at]] <= small;
        for (Index j = 0; j < p_.size(); ++j) {
          if (is_tiny || std::abs(rho(j, at)) > FailureRules::kSafeCorrelation)
            see(some[at], j, rho(j, at));
        }
      }
      stage.advance(real(piece.size()));
    });
    auto& pairs = found_.sound;
    std::sort(pairs.begin(), pairs.end(), [](const StrongPair& a, const StrongPair& b) {
      return std::tie(a.first, a.second, a.rho) < std::tie(b.first, b.second, b.rho);
    });
    const auto same = [](auto a, auto b) { return a.first == b.first && a.second == b.second; };
    pairs.erase(std::unique(pairs.begin(), pairs.end(), same), pairs.end());
    return std::move(found_);
  }

 private:
  void see(Index i, Index j, double rho) {
    if (i == j || !p_.is_suspect(i, j, rho)) return;
    const std::lock_guard lock(mutex_);
    if (p_.is_sound(i, j, rho)) {
      found_.sound.push_back({std::min(i, j), std::max(i, j), rho});
    } else {
      found_.fails[i] = found_.fails[j] = 1;
    }
  }

  const VarianceProblem& p_;
  std::vector<char> by_column_;
  StrongPairs found_;
  std::mutex mutex_;
};

void mark_unsound_triples(const VarianceProblem& p, const std::vector<RowSet>& groups,
                          StrongPairs& found) {
  const Projection& maker = p.residual_maker;
  const auto is_unsound = [&](Index i, Index j, Index k) {
    if (!found.unlisted.is_empty() && !(maker.holds_entry(i, j) && maker.holds_entry(i, k)))
      return found.unlisted.is_unsound_triple(p, i, j, k);
    const double ij = p.correlation(i, j), ik = p.correlation(i, k), jk = p.correlation(j, k);
    return p.is_sound(i, j, ij) && p.is_sound(i, k, ik) && p.is_sound(j, k, jk) &&
           !p.rules.is_sound_triple(p.diagonal_product(i, j, k), triple_determinant(ij, ik, jk));
  };
  const auto check = [&](Index i, Index j, Index k) {
    std::vector<char>& fails = found.fails;
    if (fails[i] != 0 && fails[j] != 0 && fails[k] != 0) return;
    if (is_unsound(i, j, k)) fails[i] = fails[j] = fails[k] = 1;
    Run::poll();
  };
  for (const RowSet& group : groups) check(group.rows[0], group.rows[1], group.rows[2]);

  // A row with a tiny M_ii can be suspect with all others, so only near ones in the list are tried.
  constexpr Index kMaxPartners = 8;
  std::vector<std::pair<Index, Index>> links;
  for (const StrongPair& pair : found.sound)
    links.insert(links.end(), {{pair.first, pair.second}, {pair.second, pair.first}});
  std::sort(links.begin(), links.end());
  for (Index a = 0; a < length(links); ++a) {
    const Index end = std::min(a + kMaxPartners, length(links));
    for (Index b = a + 1; b < end && links[b].first == links[a].first; ++b)
      check(links[a].first, links[a].second, links[b].second);
  }
}

}  // namespace

void StrongPairs::for_each_opposite(const VarianceProblem& problem, Index i, const double* rho,
                                    const std::function<void(const StrongPair&)>& visit) const {
  const auto is_far = [&](Index j) { return j != i && !problem.is_suspect(i, j, rho[j]); };
  for (const StrongPair& pair : sound) {
    if (is_far(pair.first) && is_far(pair.second)) visit(pair);
  }
  unlisted.for_each_opposite(problem, i, rho, [&](Index j, Index k) {
    StrongPair pair{std::min(j, k), std::max(j, k), 0};
    const auto is_before = [](const StrongPair& a, const StrongPair& b) {
      return std::pair(a.first, a.second) < std::pair(b.first, b.second);
    };
    if (std::binary_search(sound.begin(), sound.end(), pair, is_before)) return;
    pair.rho = problem.correlation(j, k);
    if (problem.is_sound(j, k, pair.rho) && problem.is_suspect(j, k, pair.rho)) visit(pair);
  });
}

StrongPairs find_strong_pairs(const VarianceProblem& problem,
                              const std::vector<RowSet>& groups_of_three) {
  // I - M is positive semidefinite, so rho_ij^2 <= k_i k_j with k = (1 - M_ii) / M_ii. Between
  // blocks the same holds for what is left of it without its block-diagonal part.
  const Projection::Blocks blocks = problem.residual_maker.subtracted_blocks();
  const Array within = (1 - problem.residual_diagonal) / problem.residual_diagonal;
  const Array between =
      (1 - problem.residual_diagonal - blocks.diagonal) / problem.residual_diagonal;
  Search search(problem);
  const Sparse& members = blocks.members;
  parallel_pieces({0, members.cols()}, 256, [&](Range piece) {
    Indices rows;
    for (Index block = piece.begin; block < piece.end; ++block) {
      rows.assign(members.innerIndexPtr() + members.outerIndexPtr()[block],
                  members.innerIndexPtr() + members.outerIndexPtr()[block + 1]);
      for_each_candidate(rows, within, [&](Index at, Index count) {
        if (!search.compare(rows, at, count)) search.put_down(rows[at]);
      });
    }
  });

  Indices rows;
  const double small = problem.rules.suspect_diagonal();
  for (Index row = 0; row < problem.size(); ++row) {
    if (problem.residual_diagonal[row] > small) rows.push_back(row);
  }
  Indices counts;
  for_each_candidate(rows, between, [&](Index /*at*/, Index count) { counts.push_back(count); });
  std::vector<char> is_open(counts.size());
  parallel_pieces({0, length(counts)}, 16, [&](Range some) {
    for (Index at = some.begin; at < some.end; ++at)
      is_open[at] = search.compare(rows, at, counts[at]) ? 0 : 1;
  });
  const bool lists_all =
      lists_strong_pairs(problem.size(), std::count(is_open.begin(), is_open.end(), 1));
  for (Index at = 0; lists_all && at < length(counts); ++at) {
    if (is_open[at] != 0) search.put_down(rows[at]);
  }
  StrongPairs found = search.finish();
  if (!lists_all) {
    found.unlisted = Directions(problem, rows);
    found.unlisted.mark_unsound_pairs(problem, found.fails);
  }
  mark_unsound_triples(problem, groups_of_three, found);
  return found;
}

}  // namespace lotest::detail
