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
  /// leave-one-out variances. Both pass over the `heavy` rows that add most to their noise.
  static Index probe_task(Index index, Index heavy) { return 2 * (index + (heavy << 32)) + 1; }
  /// Gives what kRowsInTask more of those rows add to the two sums, exactly.
  static Index heavy_task(Index index) { return -1 - index; }
  Index most_heavy_rows() const { return length(by_weight_); }

  /// `strata` are those of the first round of draws.
  SampleJob(VarianceProblem problem, const std::vector<RowSet>& groups_of_three, Index strata,
            std::uint64_t seed);
  explicit SampleJob(Reader& in);

  /// What needs no sampling: the sum of (Vz)_i^2 s_i, and the guesses within small blocks.
  double known_part() const { return known_part_; }
  Index known_failures() const;
  bool lists_pairs() const { return strong_.unlisted.is_empty(); }

  std::vector<double> run(Index task) const override;
  void save(Writer& out) const override;

 private:
  class Images;
  Array row_chances(const Array& vz, const Sparse& blocks) const;
  std::vector<double> draw_probes(Index task) const;
  Array variances_without(Index heavy) const;
  std::vector<double> sum_heavy_rows(Index first) const;
  std::vector<double> draw_rows(Index first) const;

  VarianceProblem problem_;
  std::uint64_t seed_ = 0;
  StrongPairs strong_;
  Shares shares_;
  Array guesses_;
  Indices by_weight_;  // the first rows by |s_i| B_ii
  double known_part_ = 0;
};

}  // namespace lotest::detail
