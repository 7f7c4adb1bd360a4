#include "linalg/laplacian.hpp"
#include "plain.hpp"
#include "suite.hpp"

namespace lotest::detail::test_laplacian {

using namespace plain;

/// A chain, a tangle that exact elimination cannot finish, and a star that reaches the ground.
struct Graph {
  static constexpr Index kSize = 150;
  EliminationGraph edges{kSize};
  Matrix laplacian = constant(kSize, kSize, 0);
  Random random{1, 0};

  Graph() {
    for (Index at = 1; at < 50; ++at) join(at - 1, at);
    for (Index at = 0; at < 700; ++at)
      join(50 + at % 70, 50 + (at + 1 + static_cast<Index>(random.bits() % 69)) % 70);
    for (Index at = 121; at < kSize; ++at) join(120, at);
    edges.add_edge(121, EliminationGraph::kGround, 2);
    laplacian(121, 121) += 2;
  }
  void join(Index a, Index b) {
    const double weight = std::exp(5 * random.uniform());
    edges.add_edge(a, b, weight);
    for (const auto& [from, to] : {std::pair(a, b), std::pair(b, a)}) {
      laplacian(from, from) += weight;
      laplacian(from, to) -= weight;
    }
  }
};

Matrix placed(const LaplacianSolver& solver, const Matrix& vectors) {
  Matrix bundle = vectors;
  for (Index at = 0; at < Graph::kSize; ++at) bundle.col(solver.place(at)) = vectors.col(at);
  return bundle;
}

void solves() {
  Graph graph;
  const LaplacianSolver solver(graph.edges);
  check::that(solver.rank() == Graph::kSize - 2, "two components do not reach the ground");
  for (const Index vectors : {Index{1}, simd::kBundleWidth}) {
    const Index width = LaplacianSolver::bundle_width(vectors);
    const Matrix x = uniform(width, Graph::kSize, graph.random);
    const Matrix b = times(x, graph.laplacian);
    Matrix bundle = placed(solver, b);
    solver.solve(bundle, Array::Constant(width, 1e-11));
    const Matrix found = tabulate(width, Graph::kSize,
                                  [&](Index i, Index at) { return bundle(i, solver.place(at)); });
    check_near(times(found, graph.laplacian), b, 1e-9, "L x");

    bundle = placed(solver, b);
    const Array forms = solver.forms(bundle, 1e-6);
    const Matrix exact = times(x, transposed(b));
    for (Index i = 0; i < width; ++i)
      check::that(std::abs(forms[i] / exact(i, i) - 1) < 1e-6, "b'x is within the tolerance");
  }
}

void stops() {
  Graph graph;
  const LaplacianSolver solver(graph.edges, Sparse(), 2);
  Matrix bundle = placed(
      solver, times(uniform(simd::kBundleWidth, Graph::kSize, graph.random), graph.laplacian));
  std::string refusal;
  try {
    solver.forms(bundle, 1e-12);
  } catch (const InputError& error) {
    refusal = error.what();
  }
  check::that(refusal.find("did not converge") != std::string::npos, "no number comes back");
}

const Suite kSuite("laplacian", {{"solves", solves}, {"stops", stops}});

}  // namespace lotest::detail::test_laplacian
