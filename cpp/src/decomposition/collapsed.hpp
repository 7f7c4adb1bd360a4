#pragma once

#include "blocks/blocks.hpp"
#include "decomposition/units.hpp"
#include "span/span.hpp"

namespace lotest::detail {

/// The span of the workers and the firms on the units, and the weights by which their effects are
/// centred. Vectors on the units are weighted: an entry is sqrt(w) times an effect or an outcome.
///
/// A bundle of vectors is taken a stretch at a time. Only its firms' effects are held, in a table
/// of WithinTransform. The workers' follow from them, so it takes no memory by the unit.
class Collapsed {
 public:
  /// `rows` are those that were collapsed, by which the plan judges what a factor may cost.
  Collapsed(const LeaveOutUnits& given, Solver solver, Index rows);

  const Regressors& regressors() const { return regressors_; }
  const Span& span() const { return span_; }
  const std::vector<Stretch>& stretches() const { return span_.groups()->stretches(); }
  Index worker_of(Index unit) const { return span_.groups()->codes()[unit]; }
  Index class_of(Index unit) const { return units.class_of[worker_of(unit)]; }
  /// Of a unit in its worker's weight.
  double share(Index unit) const { return square(span_.groups()->value(unit)); }

  /// block = kept * block + projected * its fit by the workers alone
  void project(const Stretch& stretch, double kept, double projected, Bundle& block) const {
    span_.groups()->project(stretch, kept, projected, block);
  }
  /// For the targets D'a of the workers and Z'b of the firms, those of the firms with the workers
  /// eliminated are Z'(b - DD'a). This adds Z' times a block to a table of them.
  void add_sums(const Stretch& stretch, const Bundle& block, Matrix& sums) const;
  Matrix zero_sums() const;
  /// The firms' effects, with a weighted mean of zero. Rough ones have four digits.
  Matrix solve(const Matrix& sums, bool is_rough = true) const;
  /// block = Z * effects
  void set_firm_part(const Stretch& stretch, const Matrix& effects, Bundle& block) const;
  /// From a, and the firms' effects that go with those targets, sets a to the fit X beta.
  void set_fit(const Stretch& stretch, const Matrix& effects, Bundle& a, Bundle& scratch) const;

  /// means += each class's weighted mean of a block
  void add_class_means(const Stretch& stretch, const Bundle& block, Matrix& means) const;
  void subtract_class_means(const Stretch& stretch, const Matrix& means, Bundle& block) const;

  const LeaveOutUnits& units;
  Array class_weights;
  double total_weight = 0;

 private:
  Regressors regressors_;
  Span span_;
  Vector firm_weights_;  // for each column of a table
};

}  // namespace lotest::detail
