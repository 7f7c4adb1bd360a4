#include "decomposition/two_way.hpp"

#include "projection/gram_term.hpp"
#include "runtime/memory.hpp"

namespace lotest::detail {

TwoWay::TwoWay(const Units& given, const Options& options)
    : units(given),
      worker_weights(Array::Zero(units.workers())),
      firm_weights(Array::Zero(units.firms)),
      class_weights(Array::Zero(units.classes)),
      scales_(Array::Zero(units.firms)) {
  // Workers at one firm say nothing of the firms, so the solver sees only the others.
  Indices movers;
  Index rows = 0;
  for (Index worker = 0; worker < units.workers(); ++worker) {
    const Range some = units.of(worker);
    const bool moves = units.firm[some.begin] != units.firm[some.end - 1];
    for (Index i = some.begin; i < some.end; ++i) {
      worker_weights[worker] += weight(i);
      firm_weights[units.firm[i]] += weight(i);
      if (moves) scales_[units.firm[i]] += weight(i);
    }
    class_weights[units.class_of[worker]] += worker_weights[worker];
    if (moves) movers.push_back(worker);
    rows += moves ? some.size() : 0;
  }
  total_weight = class_weights.sum();
  if (movers.empty()) return;

  scales_ = scales_.sqrt().inverse();
  Sparse workers(rows, length(movers));
  SparseRows firms(rows, units.firms);
  Vector roots(rows);
  workers.reserve(rows);
  firms.reserve(rows);
  for (Index at = 0, row = 0; at < length(movers); ++at) {
    workers.startVec(at);
    for (Index i = units.of(movers[at]).begin; i < units.of(movers[at]).end; ++i, ++row) {
      roots[row] = units.root_weight[i];
      workers.insertBack(row, at) = std::sqrt(share(movers[at], i));
      firms.startVec(row);
      firms.insertBack(row, units.firm[i]) = roots[row] * scales_[units.firm[i]];
    }
  }
  workers.finalize();
  firms.finalize();
  solver = decomposition_solver(units.firms, options);
  const SparseLayout layout{
      {}, index_range(0, units.firms), solver == Solver::kGraph ? Indices{units.firms} : Indices()};
  const GramTerm term(std::make_shared<GroupTerm>(std::move(workers)), Sparse(firms), layout,
                      roots);
  inverse_ = term.inverse();
  solved_firms_ = term.columns();
}

Matrix TwoWay::zero_sums() const { return large_zeros(simd::kBundleWidth, units.firms); }

Matrix TwoWay::solve(const Matrix& sums, bool is_rough) const {
  if (inverse_ == nullptr) return Matrix::Zero(sums.rows(), sums.cols());
  Matrix bundle = large_matrix(sums.rows(), length(solved_firms_));
  for (Index at = 0; at < bundle.cols(); ++at)
    bundle.col(at) = scales_[solved_firms_[at]] * sums.col(solved_firms_[at]);
  bundle = inverse_->solve(bundle, Vector::Zero(sums.rows()), is_rough ? 1e-7 : 1e-20);
  Matrix effects = large_zeros(sums.rows(), sums.cols());
  for (Index at = 0; at < bundle.cols(); ++at)
    effects.col(solved_firms_[at]) = scales_[solved_firms_[at]] * bundle.col(at);
  const Vector means = effects * firm_weights.matrix() / total_weight;
  effects.colwise() -= means;
  return effects;
}

}  // namespace lotest::detail
