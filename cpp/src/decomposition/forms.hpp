#pragma once

#include <array>

#include "decomposition/two_way.hpp"

// Each variance component is a form beta'A beta in the effects. With S = X'X and B = X S^- A S^-
// X', its plug-in estimate is y'By. Its leave-out estimate is y'Cy, where C = B - sym(D M) and D =
// diag(B_ii / M_ii).
namespace lotest::detail {

enum Form : int { kWorkers, kFirms, kCovariance };
constexpr int kForms = 3;
using ByForm = std::array<Across, kForms>;
/// A row for each form, and a column for each unit.
using Diagonals = Eigen::Array<double, kForms, Eigen::Dynamic>;

/// The least-squares fit of a batch of vectors u on the units.
class BatchFit {
 public:
  using Source = std::function<Across(Index unit)>;
  BatchFit(const TwoWay& model, Source source, bool is_rough = true);

  /// What is known of one unit. Effects are less their means.
  struct Unit {
    Index index;
    Across given, fitted, worker, firm;
  };
  using Worker = std::vector<Unit>;
  void read(Index worker, Worker& own) const;

  /// Calls visit(unit, images) with C u for each form, or with C P u. Without D they are B u.
  void apply(const Diagonals* ratios, bool projects,
             const std::function<void(Index, const ByForm&)>& visit) const;

 private:
  const TwoWay& model_;
  Source source_;
  Matrix means_;  // of u, in each class
  Matrix effects_;
};

}  // namespace lotest::detail
