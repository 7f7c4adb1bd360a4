#pragma once

#include "runtime/archive.hpp"
#include "runtime/parallel.hpp"

namespace lotest::detail {

/// Numbered tasks on shared data, each of which gives the same numbers wherever it runs.
class Job {
 public:
  enum Kind : int { kTiles, kSamples, kExplicitFlips, kFactoredFlips, kStudentizedFlips };

  Job() = default;
  Job(const Job&) = delete;
  Job& operator=(const Job&) = delete;
  virtual ~Job() = default;

  virtual std::vector<double> run(Index task) const = 0;
  /// Writes its Kind, then its data.
  virtual void save(Writer& out) const = 0;
};

using TaskResults = std::vector<std::vector<double>>;

/// Runs some tasks of a job, and returns their results in the same order. One test has one job.
using Executor = std::function<TaskResults(const Job&, const Indices& tasks, const char* stage)>;

/// The executor that uses this process's threads.
inline TaskResults run_here(const Job& job, const Indices& tasks, const char* name) {
  TaskResults results(tasks.size());
  Stage stage(name, real(length(tasks)));
  parallel_for(length(tasks), [&](Index at) {
    results[at] = job.run(tasks[at]);
    stage.advance(1);
  });
  return results;
}

}  // namespace lotest::detail
