#include "variance/sampled/strong_pairs.hpp"

#include <mutex>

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

  /// Compares rows[at] with the `count` rows after it, or puts it down for a whole column.
  void compare(const Indices& rows, Index at, Index count) {
    const Index i = rows[at];
    if (count > 16 + p_.size() / 200) by_column_[i] = 1;
    for (Index next = at + 1; by_column_[i] == 0 && next <= at + count; ++next) {
      const Index j = rows[next];
      see(i, j, p_.residual_maker.entry(i, j) * (p_.inverse_scale[i] * p_.inverse_scale[j]));
    }
  }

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
        for (Index j = 0; j < p_.size(); ++j) see(some[at], j, rho(j, at));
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
  const auto rho = [&](Index i, Index j) {
    return p.residual_maker.entry(i, j) * p.inverse_scale[i] * p.inverse_scale[j];
  };
  const auto check = [&](Index i, Index j, Index k) {
    std::vector<char>& fails = found.fails;
    if (fails[i] != 0 && fails[j] != 0 && fails[k] != 0) return;
    const double ij = rho(i, j);
    const double ik = rho(i, k);
    const double jk = rho(j, k);
    if (p.is_sound(i, j, ij) && p.is_sound(i, k, ik) && p.is_sound(j, k, jk) &&
        !p.rules.is_sound_triple(p.diagonal_product(i, j, k), triple_determinant(ij, ik, jk)))
      fails[i] = fails[j] = fails[k] = 1;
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
      for_each_candidate(rows, within, [&](Index at, Index n) { search.compare(rows, at, n); });
    }
  });
  Indices rows = index_range(0, problem.size());
  Indices counts;
  for_each_candidate(rows, between, [&](Index /*at*/, Index count) { counts.push_back(count); });
  parallel_for(length(counts), [&](Index at) { search.compare(rows, at, counts[at]); });
  StrongPairs found = search.finish();
  mark_unsound_triples(problem, groups_of_three, found);
  return found;
}

}  // namespace lotest::detail
