#include "variance/one_way/layout.hpp"

#include "linalg/qr.hpp"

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

  OneWayLayout layout{groups->codes(), Indices(count), Array::Zero(count), Array::Zero(count)};
  std::replace(layout.group_of.begin(), layout.group_of.end(), -1, shortened(count - 1));
  const Array null_residual = nested.null_maker.diagonal();
  Array value(count);
  for (Index i = 0; i < n; ++i) {
    const Index group = layout.group_of[i];
    if (layout.size[group]++ > 0) {
      if (groups->value(i) != value[group]) return {};  // weights that vary within a group
      continue;
    }
    value[group] = groups->value(i);
    layout.null_leverage[group] = 1 - null_residual[i];
    if (nested.null_groups != nullptr) {
      const Index own = nested.null_groups->codes()[i];
      layout.class_of[group] = own < 0 ? nested.null_groups->width() : own;
    }
  }
  if (has_reference) {
    const Vector reference =
        Vector::NullaryExpr(n, [&](Index i) { return groups->codes()[i] < 0 ? 1.0 : 0.0; });
    const double left = nested.residual_maker.times_twice(reference).norm();
    if (left > kRankTolerance * reference.norm()) return {};
  }
  return layout;
}

}  // namespace lotest::detail
