#pragma once

#include "decomposition/atoms.hpp"

namespace lotest::detail {

/// A row of the result: a product of powers of some sums of forms.
struct TableRow {
  enum class Kind : std::uint8_t {
    kSum,    ///< a variance or a covariance
    kRatio,  ///< a correlation or a slope. All powers but the first are negative.
    kRoot,   ///< of the variance two rows above it
    kMean    ///< of the effect in its form
  };

  Remark name;
  Kind kind = Kind::kSum;
  std::vector<std::pair<Combination, double>> powers;
  Index group = 0;           ///< of Components::by
  bool is_in_total = false;  ///< whether it is a part of the outcome's variance
};

/// On Atoms::of_request.
std::vector<TableRow> rows_of_request(const LeaveOutSample& sample, const Atoms& atoms);
/// On Atoms::of_full_table: the parts that those lack, but for the residual.
std::vector<TableRow> rows_of_full_table(const LeaveOutSample& sample, const Controls& controls,
                                         const Atoms& atoms);

/// A row's name within a group of Components::by.
Remark in_group(const Remark& name, const Atoms& atoms, Index group);

}  // namespace lotest::detail
