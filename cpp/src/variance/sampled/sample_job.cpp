#include "variance/sampled/sample_job.hpp"

#include "linalg/sparse.hpp"
#include "runtime/memory.hpp"
#include "runtime/random.hpp"
#include "variance/sampled/row_estimate.hpp"

namespace lotest::detail {

/// M u, B u, A u and V u for two vectors u, where U_ij = 2 A_ij^2.
class SampleJob::Images {
 public:
  /// vector(j) gives each.
  template <class Vectors>
  Images(const VarianceProblem& problem, const Vectors& vector)
      : h_(problem.leverage_ratio),
        residuals_(large_matrix(problem.size(), 4)),
        tested_(large_zeros(problem.size(), 4)) {
    Matrix both = large_matrix(problem.size(), 4);  // the vectors, and h times them
    for (Index j = 0; j < 2; ++j) {
      both.col(j) = vector(j);
      both.col(j + 2) = h_ * both.col(j).array();
    }
    // What B adds and M takes away is applied once.
    const Projection shared = problem.tested.cancelled_by(problem.residual_maker);
    shared.add_times(both, tested_);
    residuals_ = -tested_;
    (problem.residual_maker + shared).add_times(both, residuals_);
    (problem.tested - shared).add_times(both.leftCols(2), tested_.leftCols(2));
    recycle(both);
  }
  Images(const Images&) = delete;
  Images& operator=(const Images&) = delete;
  ~Images() {
    recycle(residuals_);
    recycle(tested_);
  }

  auto residual(Index j) const { return residuals_.col(j).array(); }
  auto tested(Index j) const { return tested_.col(j).array(); }
  auto centred(Index j) const { return tested(j) - 0.5 * (h_ * residual(j) + residual(j + 2)); }
  auto skew(Index j) const { return h_ * residual(j) - residual(j + 2); }

 private:
  const Array& h_;
  Matrix residuals_, tested_;
};

namespace {

/// The j-th of each row's random signs.
auto signs_in(const std::vector<std::uint16_t>& bits, Index j) {
  return Array::NullaryExpr(length(bits),
                            [&bits, j](Index i) { return real(bits[i] >> j & 1) * 2 - 1; });
}

}  // namespace

SampleJob::SampleJob(VarianceProblem problem, const std::vector<RowSet>& groups_of_three,
                     Index strata, std::uint64_t seed)
    : problem_(std::move(problem)),
      seed_(seed),
      strong_(find_strong_pairs(problem_, groups_of_three)) {
  const VarianceProblem& p = problem_;
  const auto outcome = [&](Index /*j*/) { return p.outcome * p.inverse_scale; };
  const Array vz = Images(p, outcome).skew(0) * p.inverse_scale;
  constexpr Index kLargestBlock = 12;  // larger groups link their rows only weakly
  Sparse blocks = p.residual_maker.subtracted_blocks().members;
  Indices small;
  for (Index at = 0; at < blocks.cols(); ++at) {
    if (blocks.col(at).nonZeros() <= kLargestBlock) small.push_back(at);
  }
  blocks = select_columns(blocks, small);
  guesses_ = guess_within_blocks(p, blocks, vz);
  known_part_ = (vz.square() * p.outcome * p.residuals).sum() + guesses_.sum();
  shares_ = share_strata(row_chances(vz, blocks), strata);

  const Array weights = (p.leverage_ratio * p.outcome * p.residuals).abs();
  Indices rows = index_range(0, p.size());
  by_weight_.resize(std::min<Index>(4096, p.size() / 2 / kRowsInTask * kRowsInTask));
  std::partial_sort_copy(
      rows.begin(), rows.end(), by_weight_.begin(), by_weight_.end(),
      [&](Index a, Index b) { return std::pair(weights[a], a) > std::pair(weights[b], b); });
}

SampleJob::SampleJob(Reader& in) : problem_(in) {
  in.read(seed_, strong_.sound, strong_.fails, shares_.heavy, shares_.cumulative, guesses_,
          by_weight_);
  strong_.unlisted.load(in);
}

void SampleJob::save(Writer& out) const {
  out.write(int{kSamples});
  problem_.save(out);
  out.write(seed_, strong_.sound, strong_.fails, shares_.heavy, shares_.cumulative, guesses_,
            by_weight_);
  strong_.unlisted.save(out);
}

Index SampleJob::known_failures() const {
  return std::count(strong_.fails.begin(), strong_.fails.end(), 1);
}

Array SampleJob::row_chances(const Array& vz, const Sparse& blocks) const {
  // A row's terms are about its own size times its reach: its partners' sizes, weighted by U and
  // V^2. What the guesses miss of them grows with its links beyond its block. Probes estimate both
  // for all rows at once, and the smaller shares guard against their noise.
  constexpr Index kPilotTasks = 2;
  constexpr Index kPilotProbes = 12;  // in each
  const VarianceProblem& p = problem_;
  const Index n = p.size();
  Eigen::ArrayXXd reaches = Eigen::ArrayXXd::Zero(n, kPilotTasks);
  Eigen::ArrayXXd links = Eigen::ArrayXXd::Zero(n, kPilotTasks);
  const Array sizes = (p.outcome.square() + p.residuals.square()).sqrt() * p.inverse_scale;
  parallel_for(kPilotTasks, [&](Index task) {
    const auto bits = sign_bits(n, seed_, ~task);
    Vector outside(n);
    for (Index first = 0; first < kPilotProbes; first += 2) {
      const auto probe = [&](Index j) { return sizes * signs_in(bits, first + j); };
      const Images pilot(p, probe);
      for (Index j = 0; j < 2; ++j) {
        reaches.col(task) +=
            (2 * pilot.centred(j).square() + pilot.skew(j).square()) / kPilotProbes;
        outside = probe(j);
        outside.noalias() -= blocks * Vector(blocks.transpose() * outside);
        links.col(task) += (outside.array() - pilot.residual(j)).square() / kPilotProbes;
      }
    }
  });
  const Array size = p.outcome.abs() *
                     (p.outcome.abs() + p.residuals.abs() + std::sqrt(p.residuals.square().mean()));
  const Array reach = reaches.rowwise().mean() / p.residual_diagonal + vz.square();
  const Array link = (links.rowwise().mean() / p.residual_diagonal).sqrt();
  const auto shares = [](const Array& weights) -> Array {
    return weights / std::max(weights.sum(), 1e-300);
  };
  return 0.65 * shares(size.sqrt() * link * reach) + 0.25 * shares(size * reach) +
         0.06 * shares(size * p.leverage_ratio) + 0.04 / real(n);
}

std::vector<double> SampleJob::run(Index task) const {
  if (task < 0) return sum_heavy_rows((-1 - task) * kRowsInTask);
  return task % 2 == 1 ? draw_probes(task) : draw_rows(task / 2 * kRowsInTask);
}

Array SampleJob::variances_without(Index heavy) const {
  Array variances = problem_.variances();
  for (Index at = 0; at < heavy; ++at) variances[by_weight_[at]] = 0;
  return variances;
}

// Each row takes its pairs with those that come after it.
std::vector<double> SampleJob::sum_heavy_rows(Index first) const {
  const VarianceProblem& p = problem_;
  Array variances = variances_without(first);
  std::vector<double> sums(2);
  PairColumns::Scratch columns;
  for (Index done = 0; done < kRowsInTask; done += 4) {
    const Indices rows(by_weight_.begin() + first + done, by_weight_.begin() + first + done + 4);
    PairColumns::compute(p, {0, p.size()}, rows, columns);
    Matrix& tested = columns.rho.setZero();
    p.tested.column_adder(rows)({0, p.size()}, tested);
    for (Index at = 0; at < length(rows); ++at) {
      const Index i = rows[at];
      const double own = std::exchange(variances[i], 0);
      sums[0] += 2 * own * p.residual_diagonal[i] *
                 (columns.w.col(at).array() * p.residual_diagonal * variances).sum();
      sums[1] +=
          2 * own *
          (own * square(tested(i, at)) + 2 * (tested.col(at).array().square() * variances).sum());
    }
  }
  return sums;
}

// For random signs g, u = g sqrt|s| and u' = u sign(s): E (Au)_i (Au')_i = sum of A_ij^2 s_j.
std::vector<double> SampleJob::draw_probes(Index task) const {
  const Array variances = variances_without(task >> 33);
  const Array roots = variances.abs().sqrt();
  const auto bits = sign_bits(variances.size(), seed_, task);
  std::vector<double> results;
  for (Index probe = 0; probe < kProbesInTask; ++probe) {
    const Images of(problem_, [&](Index j) {
      return Array::NullaryExpr(roots.size(), [&, j](Index i) {
        return std::copysign(roots[i], j == 0 ? 1 : variances[i]) *
               (real(bits[i] >> probe & 1) * 2 - 1);
      });
    });
    const double centred = (variances * of.centred(0) * of.centred(1)).sum();
    results.push_back(2 * centred - (variances * of.skew(0) * of.skew(1)).sum());
    results.push_back(2 * (variances * of.tested(0) * of.tested(1)).sum());
  }
  return results;
}

// A point picks a row, and its place within that row's share picks the partners. So a row that is
// drawn many times has its partners stratified too.
std::vector<double> SampleJob::draw_rows(Index first) const {
  const VarianceProblem& p = problem_;
  std::vector<double> results;
  const auto& [heavy, cumulative] = shares_;
  RowScratch scratch;
  for (Index drawn = 0; drawn < kRowsInTask;) {
    Indices rows(p.size() > 30'000 && p.residual_maker.dense_width() < 32 ? 4 : kRowsInTask);
    std::vector<double> uniforms;
    std::vector<double> weights;
    for (Index& row : rows) {
      const Index draw = first + drawn + length(uniforms);
      const double point = stratified_point(draw, seed_) * cumulative.back();
      const Index at = std::upper_bound(cumulative.begin() + 1, cumulative.end() - 1, point) -
                       cumulative.begin() - 1;
      const double share = cumulative[at + 1] - cumulative[at];
      row = at < length(heavy) ? heavy[at] : at - length(heavy);
      uniforms.push_back(std::min((point - cumulative[at]) / share, 1 - 1e-12));
      weights.push_back(cumulative.back() / share);
    }
    const auto estimates = estimate_rows(p, strong_, rows, uniforms, scratch);
    for (Index at = 0; at < length(rows); ++at, ++drawn) {
      const Index i = rows[at];
      const RowEstimate& row = estimates[at];
      const double weight = weights[at];
      const bool is_new_failure = row.fails && strong_.fails[i] == 0;
      results.insert(results.end(), {weight * (row.excess - guesses_[i]), weight * row.upper,
                                     is_new_failure ? weight : 0});
    }
  }
  for (Matrix* own : {&scratch.own.rho, &scratch.own.w, &scratch.partners}) recycle(*own);
  return results;
}

}  // namespace lotest::detail
