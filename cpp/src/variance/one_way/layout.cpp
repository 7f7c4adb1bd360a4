#include "variance/one_way/layout.hpp"

#include "linalg/qr.hpp"
#include "runtime/memory.hpp"

namespace lotest::detail {

std::optional<OneWayLayout> find_one_way_layout(const Nested& nested) {
  const Index n = nested.tested.size();
  const auto& groups = nested.groups;
  if (groups == nullptr) return {};
  const bool has_reference = std::find(groups->codes().begin(), groups->codes().end(), -1) !=
                             groups->codes().end();  // rows in none of its columns
  const Index count = groups->rank() + (has_reference ? 1 : 0);
  if (n - nested.residual_maker.rank() != count) return {};
  if (n - nested.null_maker.rank() > 1 && nested.null_groups == nullptr) return {};

  OneWayLayout layout{groups, Indices(count), large_array(count), large_array(count)};
  if (nested.null_groups != nullptr) layout.classes = nested.null_groups->width() + 1;
  struct Group {
    std::int32_t size = 0, last_row = 0;
  };
  LargeList<Group> found(count);
  for (Index i = 0; i < n; ++i) {
    Group& group = found[layout.group_of(i)];
    group = {group.size + 1, shortened(i)};
  }
  // Weights may not vary within a group.
  for (Index i = 0; i < n && !groups->values().is_one(); ++i) {
    if (groups->value(i) != groups->value(found[layout.group_of(i)].last_row)) return {};
  }
  parallel_pieces({0, count}, kRowsInPiece, [&](Range some) {
    for (Index group = some.begin; group < some.end; ++group) {
      const Index i = found[group].last_row;
      layout.size[group] = found[group].size;
      layout.null_leverage[group] = 1 - std::max(nested.null_maker.entry(i, i), 0.0);
      if (nested.null_groups == nullptr) continue;
      const Index own = nested.null_groups->codes()[i];
      layout.class_of[group] = own < 0 ? nested.null_groups->width() : own;
    }
  });
  if (has_reference) {
    const Vector reference =
        Vector::NullaryExpr(n, [&](Index i) { return groups->codes()[i] < 0 ? 1.0 : 0.0; });
    const double left = nested.residual_maker.times_twice(reference).norm();
    if (left > kRankTolerance * reference.norm()) return {};
  }
  return layout;
}

}  // namespace lotest::detail
