#pragma once

#include "inference/evidence.hpp"
#include "projection/design.hpp"
#include "variance/job.hpp"

namespace lotest::detail {

/// Estimates the null moments by the route that suits the design and the options. `residuals` are
/// the outcome's. An empty executor means this process's threads.
NullMoments estimate_null_moments(const Design& design, const Nested& nested, const Vector& outcome,
                                  const Vector& residuals, bool wants_eigenvalues,
                                  const Options& options, const Executor& executor);

/// The job that Job::save wrote.
std::unique_ptr<Job> load_job(std::string_view bytes);

}  // namespace lotest::detail
