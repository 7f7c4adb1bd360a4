#include "variance/sampled/sampled.hpp"

#include "runtime/memory.hpp"
#include "runtime/message.hpp"
#include "variance/sampled/sample_job.hpp"
#include "variance/sampled/strata.hpp"

namespace lotest::detail {
namespace {

// Enough for their standard errors to be trusted. Where draws cost much, the first round is
// smaller, and its few probes serve only if they hardly add to the error.
constexpr Index kFirstRows = 512;
constexpr Index kFirstProbes = 32;
constexpr double kDearProbes = 2e9;  // triples, which take about a second
constexpr Index kManyRows = 200'000;

SampleMean plain_mean(const std::vector<double>& values) {
  const Eigen::Map<const Array> all(values.data(), length(values));
  const double count = real(all.size());
  return {all.mean(), std::sqrt((all - all.mean()).square().mean() / (count - 1)), all.size()};
}

/// Of one draw, were they independent.
double deviation(const SampleMean& mean) {
  return mean.standard_error * std::sqrt(real(mean.count));
}

}  // namespace

Index sampling_budget(Index size) {
  return std::clamp<Index>(10'000'000'000 / size / 1024, 2, 64) * 1024;
}

std::optional<VarianceEstimate> sampled_variance(const VarianceProblem& problem,
                                                 const Sampling& sampling,
                                                 const Executor& executor) {
  const Index n = problem.size();
  require_memory(real(n) * (28 + 14 * Run::threads()),
                 message("the sampled variance of ", n, " rows on ", Run::threads(), " thread(s)"),
                 "use fewer threads, or a subsample");
  // In the exact sum's units, of one triple.
  const double width = real(problem.residual_maker.dense_width() + problem.tested.dense_width());
  const double row_cost = real(n) * (20 + 0.15 * width);
  const double probe_cost = real(n) * (150 + 0.6 * width);
  const auto is_too_dear = [&](double rows, double probes) {
    const auto max_draws = real(sampling_budget(n));
    return std::min(rows, max_draws) * row_cost + std::min(probes, max_draws) * probe_cost >
           sampling.max_cost;
  };
  if (is_too_dear(kFirstRows, kFirstProbes)) return {};
  const Recycling recycling;
  const bool is_large = n > kManyRows;
  const Index first_rows = is_large ? kFirstRows / 2 : kFirstRows;
  const SampleJob job(problem, sampling.groups_of_three, first_rows / 2, sampling.seed);
  struct {
    std::vector<double> excess, upper, failures, probes;
    Index heavy = 0;  // rows that the probes pass over
    double of_heavy = 0;
  } drawn;
  const auto& known = sampling.squared_eigenvalues;
  // Outliers make the probes noisy, so their part is summed instead. The probes then start anew.
  const auto sum_heavy_rows = [&](Index count) {
    Indices tasks;
    for (; drawn.heavy < count; drawn.heavy += SampleJob::kRowsInTask)
      tasks.push_back(SampleJob::heavy_task(drawn.heavy / SampleJob::kRowsInTask));
    for (const std::vector<double>& sums : executor(job, tasks, "refining the variance"))
      drawn.of_heavy += sums[0] - (known ? sums[1] : 0);
    drawn.probes.clear();
  };
  const auto draw_up_to = [&](Index rows, Index probe_count, const char* stage) {
    Indices tasks;
    for (Index at = length(drawn.excess); at < rows; at += SampleJob::kRowsInTask) {
      tasks.push_back(SampleJob::row_task(at / SampleJob::kRowsInTask));
    }
    const Index row_tasks = length(tasks);
    for (Index at = length(drawn.probes); at < probe_count; at += SampleJob::kProbesInTask) {
      tasks.push_back(SampleJob::probe_task(at / SampleJob::kProbesInTask, drawn.heavy));
    }
    const TaskResults results = executor(job, tasks, stage);
    for (Index task = 0; task < length(tasks); ++task) {
      const std::vector<double>& values = results[task];
      for (Index at = 0; task < row_tasks && at < length(values); at += 3) {
        drawn.excess.push_back(values[at]);
        drawn.upper.push_back(values[at + 1]);
        drawn.failures.push_back(values[at + 2]);
      }
      for (Index at = 0; task >= row_tasks && at < length(values); at += 2) {
        drawn.probes.push_back(values[at] + (known ? 2 * *known - values[at + 1] : 0));
      }
    }
    return !tasks.empty();
  };

  draw_up_to(first_rows, is_large ? kFirstProbes / 4 : kFirstProbes, "sampling the variance");
  const Magnitudes magnitudes = problem.magnitudes();
  VarianceEstimate estimate;
  estimate.sampled = true;
  while (true) {
    const SampleMean excess = stratified_mean(drawn.excess, sampling.seed);
    const SampleMean upper = stratified_mean(drawn.upper, sampling.seed);
    const SampleMean probes = plain_mean(drawn.probes);
    estimate.value = job.known_part() + drawn.of_heavy + probes.value + excess.value;
    estimate.value_stderr = std::hypot(probes.standard_error, excess.standard_error);
    estimate.upper = upper.value;
    estimate.upper_stderr = upper.standard_error;
    // Of a negative value only the sign matters, and the replacement has to be precise instead.
    const bool replaced = !estimate.is_positive(magnitudes);
    const double target = std::abs(estimate.value) * (replaced ? 0.25 : sampling.rtol);
    const double upper_target = sampling.rtol * estimate.upper;
    if (probes.count < kFirstProbes && probes.standard_error > 0.6 * target) {
      draw_up_to(0, kFirstProbes, "refining the variance");
      continue;
    }
    estimate.converged =
        estimate.value_stderr <= target && (!replaced || estimate.upper_stderr <= upper_target);
    if (estimate.converged) break;

    // Each kind is drawn in proportion to its deviation over the root of its cost.
    const double ratio = std::sqrt(probe_cost / row_cost);
    const double per_deviation = (deviation(excess) + ratio * deviation(probes)) / square(target);
    const auto next_count = [&](const SampleMean& draws, double wanted) {
      const Index max_draws = std::min(4 * draws.count, sampling_budget(n));
      return 1.05 * wanted < real(max_draws) ? static_cast<Index>(1.05 * wanted) + 1 : max_draws;
    };
    const double for_upper = replaced ? square(deviation(upper) / upper_target) : 0;
    const double rows_wanted = std::max(for_upper, per_deviation * deviation(excess));
    const double probes_wanted = per_deviation * deviation(probes) / ratio;
    if (is_too_dear(rows_wanted, probes_wanted)) return {};
    const Index heavy = std::min(std::max<Index>(4 * drawn.heavy, 64), job.most_heavy_rows());
    if (heavy > drawn.heavy && probes_wanted > 1024 && probes_wanted * probe_cost > kDearProbes &&
        probes_wanted * probe_cost >
            4 * (real(heavy) * row_cost + real(probes.count) * probe_cost)) {
      sum_heavy_rows(heavy);
      // The rows' error then stands alone, and takes more draws to be trusted under such outliers.
      draw_up_to(std::min(8 * first_rows, sampling_budget(n)), kFirstProbes,
                 "refining the variance");
      continue;
    }
    if (!draw_up_to(next_count(excess, rows_wanted), next_count(probes, probes_wanted),
                    "refining the variance")) {
      break;
    }
  }
  estimate.lists_pairs = job.lists_pairs();
  estimate.sums_heavy_rows = drawn.heavy > 0;
  const double failures = stratified_mean(drawn.failures, sampling.seed).value;
  estimate.failing_rows =
      std::min(n, job.known_failures() + static_cast<Index>(std::ceil(failures)));
  return estimate;
}

}  // namespace lotest::detail
