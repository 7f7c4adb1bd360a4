#pragma once

#include "linalg/laplacian.hpp"
#include "projection/two_factors/coded_data.hpp"

namespace lotest::detail {

/// Who works where, on the rows whose leverage in the two factors is below one. The factor with
/// more levels is called the workers, and the other the firms.
struct Matches {
  Matches(const CodedData::Codes& workers, const CodedData::Codes& firms);

  /// For the firms' Gram matrix, with the workers eliminated.
  LaplacianSolver solver() const;
  bool moves(Index worker) const { return shares.line(worker).size() > 0; }
  /// The position in `shares` of a mover's row.
  Index match_of(Index row) const {
    const Range own = shares.line(worker_of[row]);
    const auto first = shares.indices.begin();
    return std::lower_bound(first + own.begin, first + own.end, firm_of[row]) - first;
  }

  const ShortIndices &worker_of, &firm_of;
  Index firm_count;
  std::vector<bool> is_used;
  ShortIndices sizes;  ///< each worker's rows
  /// A line for each worker, with the share of their rows at each firm. A stayer's is empty.
  SparseLines shares;

 private:
  /// Sets `sizes`, and returns the rows of the movers.
  ShortIndices count_rows();
};

}  // namespace lotest::detail
