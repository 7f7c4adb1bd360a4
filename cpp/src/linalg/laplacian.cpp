#include "linalg/laplacian.hpp"

#include "runtime/memory.hpp"
#include "runtime/message.hpp"
#include "simd/dispatch.hpp"

namespace lotest::detail {

LaplacianSolver::LaplacianSolver(EliminationGraph graph, const Sparse& between, Index max_steps)
    : max_steps_(max_steps), is_coupled_(between.nonZeros() > 0), places_(graph.size()) {
  EliminationGraph::Steps first;
  if (!is_coupled_) first = graph.eliminate_exactly();
  std::vector<double> degrees;
  const SparseLines edges = graph.edges(degrees);
  EliminationGraph::Steps rest = graph.eliminate_approximately();

  std::int32_t count = 0;
  for (const Index vertex : first.vertices) places_[vertex] = count++;
  const std::int32_t core = count;
  for (const Index vertex : rest.vertices) places_[vertex] = count++;
  for (std::int32_t& index : first.shares.indices) index = places_[index];
  for (std::int32_t& index : rest.shares.indices) index = places_[index] - core;
  const auto for_each_entry = [&](const auto& visit) {
    for (const Index vertex : rest.vertices) {
      for (Index at = edges.starts[vertex]; at < edges.starts[vertex + 1]; ++at)
        visit(places_[vertex] - core, places_[edges.indices[at]] - core, edges.values[at]);
    }
    for (Index j = 0; j < between.cols(); ++j) {
      for (Sparse::InnerIterator entry(between, j); entry; ++entry) {
        visit(places_[j], places_[entry.row()], -entry.value());
        visit(places_[entry.row()], places_[j], -entry.value());
      }
      if (j % 4096 == 0) Run::poll();
    }
  };
  core_.starts.resize(count - core + 1);
  for_each_entry([&](Index line, Index /*index*/, double /*value*/) { ++core_.starts[line + 1]; });
  std::partial_sum(core_.starts.begin(), core_.starts.end(), core_.starts.begin());
  core_.indices.resize(core_.starts.back());
  core_.values.resize(core_.starts.back());
  Indices next = core_.starts;
  for_each_entry([&](Index line, Index index, double value) {
    core_.indices[next[line]] = shortened(index);
    core_.values[next[line]++] = value;
  });
  for (const Index vertex : rest.vertices) degrees_.push_back(degrees[vertex]);
  exact_ = {std::move(first.shares), std::move(first.inverse_pivots)};
  approximate_ = {std::move(rest.shares), std::move(rest.inverse_pivots)};
}

LaplacianSolver::LaplacianSolver(Reader& in) {
  in.read(max_steps_, is_coupled_, places_, exact_.inverse_pivots, approximate_.inverse_pivots,
          degrees_);
  for (SparseLines* lines : {&exact_.shares, &approximate_.shares, &core_}) lines->load(in);
}

void LaplacianSolver::save(Writer& out) const {
  out.write(max_steps_, is_coupled_, places_, exact_.inverse_pivots, approximate_.inverse_pivots,
            degrees_);
  for (const SparseLines* lines : {&exact_.shares, &approximate_.shares, &core_}) lines->save(out);
}

Index LaplacianSolver::rank() const {
  Index rank = size();
  for (const Factor* factor : {&exact_, &approximate_})
    rank -= std::count(factor->inverse_pivots.begin(), factor->inverse_pivots.end(), 0.0);
  return rank;
}

Index LaplacianSolver::bundle_width(Index vectors) {
  const Index narrow = simd::kernels().narrow->width;
  return vectors <= narrow ? narrow : simd::kBundleWidth;
}

void LaplacianSolver::solve(Matrix& bundle, const Array& errors, double tolerance) const {
  run(bundle, errors, tolerance, true);
}

Array LaplacianSolver::forms(Matrix& bundle, double tolerance) const {
  return run(bundle, Array::Zero(bundle.rows()), tolerance, false);
}

// Each step adds length * r'z to b'x, and what is still missing is d'Ld. The preconditioner is
// close to L, so that is r'z to within a small factor. Coupled graphs have no such bound, but
// to need k steps takes a condition number of about k^2, which stands in for it.
Array LaplacianSolver::run(Matrix& bundle, const Array& errors, double tolerance,
                           bool wants_solution) const {
  constexpr double kSafety = 8;
  const Index width = bundle.rows();
  const simd::GraphKernels& kernels =
      *(width == simd::kBundleWidth ? simd::kernels().wide : simd::kernels().narrow);
  Array forms(width);
  kernels.eliminate(exact_.view(), bundle.data(), forms.data());

  const Index count = core_.count();
  auto residual = bundle.rightCols(count);
  Matrix image = large_matrix(width, count);
  image = residual;
  Matrix direction = large_zeros(width, count);
  Matrix solution = large_zeros(width, wants_solution ? count : 0);
  Array energy(width);
  const Range all{0, count};
  const Index step_of_product =
      std::max<Index>(all.piece_count(1 + length(core_.values) / 500'000), 1);
  Matrix curvatures(width, all.piece_count(step_of_product));
  Array before = Array::Ones(width);
  Eigen::Array<bool, Eigen::Dynamic, 1> is_done = Array::Zero(width) > 0;
  for (Index step = 0;; ++step) {
    kernels.eliminate(approximate_.view(), image.data(), energy.data());
    const double safety = kSafety + (is_coupled_ ? square(real(step)) / 16 : 0);
    is_done = is_done || energy <= errors.square() / kSafety + tolerance / safety * forms;
    if (is_done.all()) break;
    if (step == max_steps_ || !energy.allFinite()) {
      refuse("the solve for the fixed effects did not converge in ", step,
             " steps; even out extreme weights, or use a subsample");
    }
    const Array carry = is_done.select(0, energy / before);
    kernels.substitute(approximate_.view(), image.data(), carry.data(), direction.data());
    parallel_pieces(all, step_of_product, [&](Range some) {
      kernels.laplacian(core_.view(), some.begin, some.end, degrees_.data(), direction.data(),
                        image.data(), &curvatures(0, some.begin / step_of_product));
    });
    const Array curvature = curvatures.rowwise().sum();
    const Array length = is_done.select(0, energy / curvature);
    kernels.descend({count, length.data(), direction.data(), image.data(), residual.data(),
                     wants_solution ? solution.data() : nullptr});
    forms += length * energy;
    before = energy;
    Run::poll();
  }
  recycle(image);
  recycle(direction);
  if (wants_solution) {
    residual = solution;
    recycle(solution);
    kernels.substitute(exact_.view(), bundle.data(), nullptr, nullptr);
  }
  return forms;
}

}  // namespace lotest::detail
