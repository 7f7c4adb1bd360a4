#include "inference/null_moments.hpp"

#include "inference/tested_space.hpp"
#include "linalg/eigenvalues.hpp"
#include "variance/exact.hpp"
#include "variance/one_way.hpp"
#include "variance/sample_job.hpp"
#include "variance/sampled.hpp"
#include "variance/tile_job.hpp"

namespace lotest::detail {
namespace {

constexpr Index kMostRowsForExact = 12'000;  // when the choice is automatic
constexpr Index kFewRestrictions = 200;      // for which probes alone are too noisy

}  // namespace

NullMoments estimate_null_moments(const Design& design, const Nested& nested, const Vector& outcome,
                                  const Vector& residuals, bool wants_eigenvalues,
                                  const Options& options, const Executor& executor) {
  const VarianceProblem problem(nested.residual_maker, nested.tested, outcome, residuals,
                                options.pair_tol, options.triple_tol);
  const Vector variances = problem.z * problem.e / problem.m;
  const Index rank = nested.tested.rank();
  NullMoments moments;
  moments.mean = (problem.h * problem.z * problem.e).sum();

  if (options.method != Method::sampled && !options.restricted &&
      suits_one_way(options.pair_tol, options.triple_tol) &&
      (design.spans_constant() || options.demean != Demean::always)) {
    if (const auto layout = find_one_way_layout(design, nested)) {
      std::vector<GroupSums> sums(layout->size.size());
      for (Index i = 0; i < design.size(); ++i) {
        sums[layout->group_of[i]].add(outcome[i], residuals[i]);
      }
      moments.variance = one_way_variance(*layout, sums);
      if (wants_eigenvalues) moments.eigenvalues = one_way_eigenvalues(*layout, sums, rank);
      return moments;
    }
  }

  const auto eigenvalues = [&] {
    return symmetric_eigenvalues(compress(nested, variances, Vector::Zero(design.size())).matrix);
  };
  moments.sampled = options.method == Method::automatic ? design.size() > kMostRowsForExact
                                                        : options.method == Method::sampled;
  if (!moments.sampled && !executor) require_exact_memory(design.size());
  if (wants_eigenvalues) moments.eigenvalues = eigenvalues();
  if (!moments.sampled) {
    moments.variance = exact_variance(problem, executor);
    return moments;
  }
  Sampling sampling{options.rtol, options.seed, {}};
  if (wants_eigenvalues || rank <= kFewRestrictions) {
    sampling.squared_eigenvalues =
        (wants_eigenvalues ? moments.eigenvalues : eigenvalues()).squaredNorm();
  }
  moments.variance = sampled_variance(problem, sampling, executor ? executor : run_here);
  return moments;
}

std::unique_ptr<Job> load_job(std::string_view bytes) {
  Reader in(bytes);
  if (in.next<int>() == Job::kTiles) return std::make_unique<TileJob>(in);
  return std::make_unique<SampleJob>(in);
}

}  // namespace lotest::detail
