#pragma once

#include <optional>

#include "span/nested.hpp"

namespace lotest::detail {

/// A model with one mean for each group and nothing else, and a null model that has one parameter,
/// or none, for each class of groups.
struct OneWayLayout {
  /// A reference level is the last group.
  Index group_of(Index row) const {
    return groups->codes()[row] < 0 ? groups->width() : groups->codes()[row];
  }

  std::shared_ptr<const GroupTerm> groups;
  Indices class_of;  ///< for each group
  Array size;        ///< for each group
  /// For each group, the diagonal of the null projection in its rows.
  Array null_leverage;
  Index classes = 1;
};

std::optional<OneWayLayout> find_one_way_layout(const Nested& nested);

}  // namespace lotest::detail
