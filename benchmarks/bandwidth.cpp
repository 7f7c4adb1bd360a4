// Reads the movers of a register: the number of firms, then "count firm rows firm rows ..." for
// each worker. Prints the vertices that conjugate gradients work on, and the bytes a second that
// one of their steps moves and that STREAM's triad moves, with every core at work.
#include <chrono>
#include <iostream>
#include <thread>

#include "linalg/elimination.hpp"
#include "runtime/memory.hpp"
#include "simd/dispatch.hpp"

namespace {

using namespace lotest;
using namespace lotest::detail;

constexpr int kRounds = 40;

EliminationGraph read_graph() {
  Index firms = 0;
  std::cin >> firms;
  EliminationGraph graph(firms);
  for (Index count = 0; std::cin >> count;) {
    std::vector<std::pair<Index, double>> links(count);
    double total = 0;
    for (auto& [firm, rows] : links) {
      std::cin >> firm >> rows;
      total += rows;
    }
    graph.add_group(links, total);
  }
  return graph;
}

/// What is left after the exact elimination, numbered as LaplacianSolver numbers it.
struct Core {
  explicit Core(EliminationGraph graph) {
    graph.eliminate_exactly();
    std::vector<double> all_degrees;
    const SparseLines all_edges = graph.edges(all_degrees);
    factor = graph.eliminate_approximately();
    ShortIndices places(graph.size());
    for (Index at = 0; at < length(factor.vertices); ++at)
      places[factor.vertices[at]] = shortened(at);
    for (std::int32_t& index : factor.shares.indices) index = places[index];
    for (const Index vertex : factor.vertices) {
      for (Index at = all_edges.starts[vertex]; at < all_edges.starts[vertex + 1]; ++at)
        edges.add(places[all_edges.indices[at]], all_edges.values[at]);
      edges.end_line();
      degrees.push_back(all_degrees[vertex]);
    }
  }

  /// Each entry is read with its index and the block of 16 values that it points to, which the
  /// forward pass also writes. Each vertex has 13 blocks read or written in the four kernels.
  double bytes_per_step() const {
    constexpr double kBlock = 8 * simd::kBundleWidth;
    return real(length(factor.shares.values)) * (2 * 12 + 3 * kBlock) +
           real(length(edges.values)) * (12 + kBlock) + real(edges.count()) * 13 * kBlock;
  }

  EliminationGraph::Steps factor;
  SparseLines edges;
  std::vector<double> degrees;
};

/// Each thread makes its own step, and times kRounds calls of it.
template <class MakeStep>
double steps_per_second(const MakeStep& make_step) {
  std::vector<double> rates(std::thread::hardware_concurrency());
  std::vector<std::thread> threads;
  threads.reserve(rates.size());
  for (double& rate : rates) {
    threads.emplace_back([&] {
      auto step = make_step();
      step();
      const auto start = std::chrono::steady_clock::now();
      for (int round = 0; round < kRounds; ++round) step();
      const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;
      rate = kRounds / time.count();
    });
  }
  for (std::thread& thread : threads) thread.join();
  return std::accumulate(rates.begin(), rates.end(), 0.0);
}

Matrix ones(Index rows, Index cols) {
  Matrix matrix = large_matrix(rows, cols);
  matrix.setOnes();
  return matrix;
}

}  // namespace

int main() try {
  const Core core(read_graph());
  const Index count = core.edges.count();
  const double solver = steps_per_second([&] {
    const auto block = [&] { return ones(simd::kBundleWidth, count); };
    return [&, image = block(), direction = block(), residual = block()]() mutable {
      const simd::GraphKernels& kernels = *simd::kernels().wide;
      const simd::Eliminations factor{core.factor.shares.view(), core.factor.inverse_pivots.data()};
      const Array zeros = Array::Zero(simd::kBundleWidth);  // so that every step is the same
      Array sums = zeros;
      kernels.eliminate(factor, image.data(), sums.data());
      kernels.substitute(factor, image.data(), zeros.data(), direction.data());
      kernels.laplacian(core.edges.view(), 0, core.edges.count(), core.degrees.data(),
                        direction.data(), image.data(), sums.data());
      kernels.descend(
          {count, zeros.data(), direction.data(), image.data(), residual.data(), nullptr});
    };
  });
  constexpr Index kLength = Index{1} << 25;  // far beyond any cache
  const double triad = steps_per_second([] {
    return [a = ones(kLength, 1), b = ones(kLength, 1), c = ones(kLength, 1)]() mutable {
      a = b + 3 * c;
    };
  });
  std::cout << count << ' ' << solver * core.bytes_per_step() << ' ' << triad * 24 * kLength
            << '\n';
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
