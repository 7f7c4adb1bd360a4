#pragma once

#include <cstdint>

#include "runtime/job.hpp"
#include "variance/sampled/strata.hpp"
#include "variance/sampled/strong_pairs.hpp"

namespace lotest::detail {

/// Draws of the two parts of the sampled variance. docs/large-samples.md has the
/// design.
class SampleJob final : public Job {
 public:
  static constexpr Index kRowsInTask = 16;
  static constexpr Index kProbesInTask = 2;
  /// Gives, for each of its rows over that row's chance: the excess less its guess, the
  /// replacement, and 1 for a failure that is not known already.
  static Index row_task(Index index) { return 2 * index; }
  /// Gives, for each probe: the sum of W_ij s_i s_j, and that of 2 B_ij^2 s_i s_j, with s the
  /// leave-one-out variances.
  static Index probe_task(Index index) { return 2 * index + 1; }

  /// `strata` are those of the first round of draws.
  SampleJob(VarianceProblem problem, const std::vector<RowSet>& groups_of_three, Index strata,
            std::uint64_t seed);
  explicit SampleJob(Reader& in);

  /// What needs no sampling: the sum of (Vz)_i^2 s_i, and the guesses within small blocks.
  double known_part() const { return known_part_; }
  Index known_failures() const;

  std::vector<double> run(Index task) const override;
  void save(Writer& out) const override;

 private:
  class Images;
  Array row_chances(const Array& vz, const Sparse& blocks) const;
  std::vector<double> draw_probes(Index task) const;
  std::vector<double> draw_rows(Index first) const;

  VarianceProblem problem_;
  std::uint64_t seed_ = 0;
  StrongPairs strong_;
  Shares shares_;
  Array guesses_;
  double known_part_ = 0;
};

}  // namespace lotest::detail
