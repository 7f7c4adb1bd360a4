#include <set>

#include "linalg/qr.hpp"
#include "runtime/random.hpp"
#include "span/basis_term.hpp"
#include "suite.hpp"
#include "variance/sampled/directions.hpp"

namespace lotest::detail::test_directions {

/// The edges of a sparse graph with uneven weights: a ring with chords. It has many cuts of two and
/// three edges, which a noisy control makes inexact.
VarianceProblem edges_of_a_graph(double noise, FailureRules rules) {
  constexpr Index kVertices = 160, kEdges = 290;
  Random random(2, 0);
  Matrix x = Matrix::Zero(kEdges, kVertices);
  for (Index row = 0; row < kEdges; ++row) {
    const Index step = row < kVertices ? 1 : 2 + static_cast<Index>(random.bits() % 9);
    const Index from = row < kVertices ? row : static_cast<Index>(random.bits() % kVertices);
    const double weight = std::exp(1.5 * random.uniform());
    x(row, from) = weight;
    x(row, (from + step) % kVertices) = -weight;
  }
  x += noise * random_columns(kEdges, kVertices);
  const RankRevealingQr qr(x.rightCols(kVertices - 1).colwise().normalized());
  const Projection fit =
      Projection::onto(kEdges, std::make_shared<BasisTerm>(qr.basis({0, qr.rank()})));
  return {Projection::identity(kEdges) - fit, fit, Vector::Ones(kEdges), Vector::Ones(kEdges),
          rules};
}

void finds_what_a_full_search_does(double noise, FailureRules rules) {
  const VarianceProblem p = edges_of_a_graph(noise, rules);
  const Index n = p.size();
  Matrix rho;
  p.correlations(index_range(0, n), rho);
  const Directions directions(p, index_range(0, n));
  std::vector<char> fails(n);
  directions.mark_unsound_pairs(p, fails);

  Index triples = 0, offered = 0;
  for (Index i = 0; i < n; ++i) {
    std::multiset<std::pair<Index, Index>> found;
    directions.for_each_opposite(p, i, &rho(0, i),
                                 [&](Index j, Index k) { found.insert(std::minmax(j, k)); });
    offered += length(found);
    bool has_unsound_pair = false;
    for (Index j = 0; j < n; ++j) {
      has_unsound_pair = has_unsound_pair || (j != i && !p.is_sound(i, j, rho(j, i)));
      for (Index k = j + 1; k < n && j != i && !p.is_suspect(i, j, rho(j, i)); ++k) {
        if (k == i || p.is_suspect(i, k, rho(k, i)) || !p.is_sound(j, k, rho(j, k)) ||
            rules.is_sound_triple(p.diagonal_product(i, j, k),
                                  triple_determinant(rho(j, i), rho(k, i), rho(j, k))))
          continue;
        ++triples;
        check::that(found.count({j, k}) == 1, "an unsound triple is found, once");
        check::that(
            noise > 0 || rules.triple_tol > 1e-6 || directions.is_unsound_triple(p, i, j, k),
            "and is sure if it is exact");
      }
    }
    check::that(fails[i] == 0 || has_unsound_pair, "no sound row is marked");
    check::that(noise > 0 || rules.pair_tol > 1e-4 || (fails[i] != 0) == has_unsound_pair,
                "exact pairs are");
  }
  check::that(triples > 20, "there are such triples");
  check::that(offered < triples + n * n / 20, "few others are offered");
}

void exact_cuts() { finds_what_a_full_search_does(0, {1e-4, 1e-6}); }
void inexact_cuts() { finds_what_a_full_search_does(1e-3, {1e-4, 1e-6}); }
void raised_tolerances() { finds_what_a_full_search_does(3e-3, {3e-3, 1e-4}); }

const Suite kSuite("directions", {{"exact cuts", exact_cuts},
                                  {"inexact cuts", inexact_cuts},
                                  {"raised tolerances", raised_tolerances}});

}  // namespace lotest::detail::test_directions
