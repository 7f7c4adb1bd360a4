#pragma once

#include "projection/graph_inverse.hpp"
#include "projection/two_factors/within.hpp"

namespace lotest::detail {

/// A regression on two large factors and a few controls, fitted in passes over its own copy of the
/// data. It holds little else by the row, so a register takes a third of a Design's time and
/// memory.
///
/// Its features are the firms' dummies and then the controls, each less its worker's mean.
class TwoFactors {
 public:
  /// Null wherever a Design would have something to judge: nearly
  /// collinear controls, other rows of leverage one than bridges, extreme scales, a perfect fit.
  static std::unique_ptr<const TwoFactors> fit(const SharedCodedData& given);

  TwoFactors(SharedCodedData given, Index workers, Index firms);
  TwoFactors(const TwoFactors&) = delete;
  TwoFactors& operator=(const TwoFactors&) = delete;
  ~TwoFactors() = default;

  Within within(Index probes = 0) const { return {data, controls, matches, probes}; }
  Index df() const { return size - worker_count - inverse->rank(); }
  Indices dropped_rows() const;
  SpanShape shape() const;
  /// block -= the features of its rows times some coefficients, which have a row for each of its
  /// own.
  void subtract_fit(const Indices& rows, const ConstMatrixRef& controls_block, const Matrix& fits,
                    MatrixRef block) const;

  SharedCodedData held;
  const CodedData& data;
  Index worker_factor, firm_factor;
  ControlColumns controls;
  Matches matches;
  Index size = 0, worker_count = 0;  ///< in use
  Matrix gram;                       ///< of the controls and the outcome, less their workers' means
  std::shared_ptr<const GraphInverse> inverse;
  Matrix coefficients;  ///< of the features, in one row
  double explained_squares = 0, residual_squares = 0;

 private:
  bool solve();
  /// Takes a residual for each given row, with zeros for those not in use.
  void check_fit(const Array& residuals, double outcome_length) const;
};

}  // namespace lotest::detail
