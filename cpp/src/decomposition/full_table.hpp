#pragma once

#include "decomposition/components.hpp"

namespace lotest::detail {

/// The rows of a result as they are put together, in the units of the scaled outcome.
struct Table {
  void append(const std::vector<TableRow>& more, const std::vector<Component>& numbers) {
    rows.insert(rows.end(), more.begin(), more.end());
    components.insert(components.end(), numbers.begin(), numbers.end());
  }

  std::vector<TableRow> rows;
  std::vector<Component> components;
  Index probes = 0;
};

/// Adds the other terms and the residual, on the whole model, and gives each part its share.
/// Returns the outcome's variance.
double complete_table(const Regression& regression, const LeaveOutSample& sample,
                      const Controls& controls, Stayers::Rule rule, const Options& options,
                      Table& table, Decomposition& result);

}  // namespace lotest::detail
