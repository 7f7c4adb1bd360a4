#pragma once

#include "projection/two_factors/matches.hpp"

namespace lotest::detail {

/// The columns beside the two large factors: the dense ones, then the dummies of the small factors.
struct ControlColumns {
  struct Dummies {
    Index factor;
    Index skipped;  ///< one, if the factor has no reference level of its own: the workers span it
    Index first;    ///< among the controls
  };
  ControlColumns(const CodedData& data, Index workers, Index firms);

  std::vector<Dummies> dummies;
  Indices columns;  ///< their numbers among the caller's coefficients
  Array scales;     ///< which give them unit length within workers, once that is known
  Index count() const { return length(columns); }
};

/// The controls, the outcome and some random columns, each less its worker's mean. Only those means
/// are held.
class Within {
 public:
  using Visit = std::function<void(const Indices& rows, const ConstMatrixRef& block)>;

  Within(const CodedData& data, const ControlColumns& controls, const Matches& matches,
         Index probes = 0);

  Index width() const { return means_.rows(); }
  /// Before any scaling.
  const Matrix& means() const { return means_; }
  void read(Index row, double* out) const;
  /// Visits the rows in use among some, a few at a time. A block has a column for each row.
  void for_each_block(Range rows, const Visit& visit) const;

 private:
  void read_given(Index row, double* out) const;

  const CodedData& data_;
  const ControlColumns& controls_;
  const Matches& matches_;
  Matrix means_;
};

}  // namespace lotest::detail
