#pragma once

#include "decomposition/controls.hpp"

namespace lotest::detail {

/// One of the things whose variance is wanted, as a function of the coefficients in each row.
struct Effect {
  enum class Kind : std::uint8_t { kFactors, kSlope, kColumns };
  Kind kind = Kind::kFactors;
  Indices factors = {};  ///< whose effects it adds up
};

/// The regression on the rows of a leave-out sample. Its own rows are called units.
class EffectsModel {
 public:
  /// A collapsed model has only the workers and the firms, and the other terms are subtracted from
  /// its outcome. Rows that are then alike, and are left out together, make one unit. Any other
  /// model is the whole one. The outcome is centred within `classes`.
  EffectsModel(const Regression& regression, const LeaveOutSample& sample, const Controls& controls,
               const Levels& classes, bool is_collapsed, const Options& options);

  const LeaveOutSample& sample() const { return sample_; }
  const Span& span() const { return *span_; }
  bool is_collapsed() const { return !counts_.empty(); }
  /// Whether the span's groups are the levels of this factor.
  bool has_groups(Index factor) const { return factor >= 0 && factor == groups_; }
  const RowScale& root_weights() const { return regressors_.root_weights; }
  double rows_in(Index unit) const { return is_collapsed() ? counts_[unit] : 1; }
  /// The weighted mean of its rows' weights.
  double row_weight(Index unit) const {
    return row_weights_.empty() ? square(root_weights()[unit]) / rows_in(unit) : row_weights_[unit];
  }
  /// Those of a unit's rows about their mean.
  double squares_within(Index unit) const { return is_collapsed() ? within_[unit] : 0; }

  /// The units that are left out together.
  Partition parts(LeaveOutSample::Unit unit) const;

  /// An effect in some rows of the fit, with a line of weights on the coefficients for each.
  /// Effect::Kind::kColumns takes the rows of all units.
  SparseLines select(const Effect& effect, const ShortIndices& some) const;
  /// Those lines again, as weights on the coefficients of the span's features.
  std::vector<SparseLines> on_features(std::vector<SparseLines> selections) const;
  /// A random vector of coefficients that the regressors take to zero.
  Vector freedom() const;
  /// A typical size of the variable that has the slopes, or one.
  double unit_of_effects() const;

  ShortIndices rows;  ///< for each unit, one of its rows in the fit
  Vector outcome, residuals;

 private:
  void collapse(const Vector& given);
  SparseLines select_columns() const;

  const LeaveOutSample& sample_;
  Regressors regressors_{0, 0, {}};
  Vector lengths_;
  std::unique_ptr<const Span> span_;
  Index groups_ = -1;
  ShortIndices counts_;
  std::vector<double> within_, row_weights_;
};

}  // namespace lotest::detail
