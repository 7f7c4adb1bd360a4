#pragma once

#include "variance/pair_columns.hpp"
#include "variance/sampled/strong_pairs.hpp"

namespace lotest::detail {

struct RowEstimate {
  double excess;  ///< unbiased for the row's terms of the variance, less their plug-in version
  double upper;   ///< its terms of the replacement
  bool fails;     ///< whether it causes a failure
};

struct RowScratch {
  PairColumns::Scratch own;
  Matrix partners;
};

/// Each from the row's own column and those of a few partners, whom its uniform in [0, 1) picks.
std::vector<RowEstimate> estimate_rows(const VarianceProblem& problem, const StrongPairs& strong,
                                       const Indices& rows, const std::vector<double>& uniforms,
                                       RowScratch& scratch);

/// For the rows of some small blocks, a guess at the excess from the block's own entries of M and
/// B. Zero for other rows.
Array guess_within_blocks(const VarianceProblem& problem, const Sparse& blocks, const Array& vz);

}  // namespace lotest::detail
