#pragma once

#include <optional>

#include "lotest/data.hpp"
#include "lotest/hypothesis.hpp"
#include "lotest/result.hpp"
#include "variance/one_way/closed_form.hpp"

namespace lotest::detail {

/// A regression given as one unweighted factor and nothing else. Its codes are its one-way layout,
/// so the test that its levels are equal needs no projections. On millions of rows those would
/// take four times as long, and three times the memory.
class LoneFactor {
 public:
  /// Empty for any other model, and for data that the general route has to refuse.
  static std::optional<LoneFactor> from(const Data& data);

  Index size() const { return length(y_) - length(singletons_); }
  Index df() const { return size() - layout_.size.size(); }
  const Indices& dropped_rows() const { return singletons_; }

  /// Empty for any other hypothesis, for options that need the general route, and where a few rows
  /// carry the test, which that route names.
  std::optional<FTestResult> ftest(const Hypothesis& hypothesis, const Options& options) const;

  /// Calls use(data) on the regression as it was given.
  void with_data(const std::function<void(const Data&)>& use) const;

 private:
  bool sum_groups();

  std::vector<double> y_;
  Indices codes_;
  Index levels_ = 0;
  bool has_intercept_ = false;
  Indices singletons_;
  int exponent_ = 0;
  double within_ = 0;  // sums of squares
  double between_ = 0;
  OneWayLayout layout_;
  std::vector<GroupSums> sums_;
};

}  // namespace lotest::detail
