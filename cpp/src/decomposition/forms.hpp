#pragma once

#include <array>

#include "decomposition/collapsed.hpp"

// Each variance component is a form beta'A beta in the effects. With S = X'X and B = X S^- A S^-
// X', its plug-in estimate is y'By. Its leave-out estimate is y'Cy, where C = B - sym(D M) and D =
// diag(B_ii / M_ii).
namespace lotest::detail {

enum Form : int { kWorkers, kFirms, kCovariance };
constexpr int kForms = 3;
using ByForm = std::array<BundleColumn, kForms>;
/// A row for each form, and a column for each unit.
using Diagonals = Eigen::Array<double, kForms, Eigen::Dynamic>;

/// The least-squares fit of a batch of vectors u on the units.
class BatchFit {
 public:
  using Source = std::function<BundleColumn(Index unit)>;
  BatchFit(const Collapsed& model, Source source, bool is_rough = true);

  /// On a stretch: u, its fit, and the parts of that which the workers' and the firms' effects
  /// make, each less its mean.
  struct Parts {
    Bundle given, fitted, worker, firm;
  };
  void read(const Stretch& stretch, Parts& parts) const;

  /// Calls visit(unit, images) with C u for each form, or with C P u. Without D they are B u.
  void apply(const Diagonals* ratios, bool projects,
             const std::function<void(Index, const ByForm&)>& visit) const;

 private:
  void read_given(const Stretch& stretch, Bundle& given) const;

  const Collapsed& model_;
  Source source_;
  Matrix means_;  // of u, in each class
  Matrix effects_;
};

}  // namespace lotest::detail
