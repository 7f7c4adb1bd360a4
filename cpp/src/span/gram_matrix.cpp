#include "span/gram_matrix.hpp"

#include "linalg/compensated_sum.hpp"
#include "linalg/product.hpp"
#include "linalg/sparse.hpp"
#include "runtime/memory.hpp"

namespace lotest::detail {
namespace {

void read_row(const WithinTransform& within, Index row, bool with_dense, SparseVector& entries) {
  entries.clear();
  within.append_given_row(row, 0, with_dense, entries);
}

/// Z and U on the first features, for as long as a product needs them by column too.
std::pair<SparseRows, SparseRows> explicit_rows(const WithinTransform& within, Index width) {
  std::pair<SparseRows, SparseRows> both;
  const auto fill = [&](SparseRows& matrix, Index count, const auto& read) {
    matrix.resize(count, width);
    matrix.reserve(count);
    for (Index row = 0; row < count; ++row) {
      matrix.startVec(row);
      for (const auto& [feature, value] : read(row)) {
        if (feature < width) matrix.insertBack(row, feature) = value;
      }
      if (row % 65536 == 0) Run::poll();
    }
    matrix.finalize();
  };
  parallel_for(2, [&](Index task) {
    SparseVector entries;
    SparseSum sum(within.width());
    if (task == 0) {
      fill(both.first, within.rows(), [&](Index row) -> const SparseVector& {
        read_row(within, row, false, entries);
        return entries;
      });
    } else {
      fill(both.second, within.groups().width(), [&](Index group) -> const SparseVector& {
        return within.read_means(group, sum, false);
      });
    }
  });
  return both;
}

/// Calls visit(row) on the rows that are in no group.
template <class Visit>
void for_each_ungrouped_row(const GroupTerm& groups, const Visit& visit) {
  if (groups.members().size() == length(groups.codes())) return;
  for (Index row = 0; row < length(groups.codes()); ++row) {
    if (groups.codes()[row] < 0) visit(row);
  }
}

}  // namespace

// The entries are long sums of equal terms, which plain addition would round in one direction.
Matrix last_gram_rows(const WithinTransform& within, Index first, const Matrix& dense_rows) {
  const Index width = within.width() - dense_rows.rows();
  const Index count = width - first;
  const Partition& members = within.groups().members();
  const Range runs{0, count == 0 ? 0 : members.run_count()};
  const Index step = count * width > 100'000 ? runs.size() : 8;  // each task has its own sums
  std::vector<Matrix> parts(runs.piece_count(step));
  parallel_for(length(parts), [&](Index task) {
    std::vector<CompensatedSum> sums(count * width);
    const auto add_outer = [&](const SparseVector& entries, double sign) {
      for (auto b = entries.rbegin(); b != entries.rend() && b->first >= first; ++b) {
        for (auto a = b; a != entries.rend(); ++a)
          sums[a->first * count + b->first - first].add(sign * a->second * b->second);
      }
    };
    SparseVector entries;
    SparseSum means(width);
    const Range task_runs = runs.piece(task, step);
    for (Index group = members.run(task_runs.begin).begin, end = members.run(task_runs.end - 1).end;
         group < end; ++group) {
      for (Index place = members.places(group).begin; place < members.places(group).end; ++place) {
        const Index row = members.row_at(place);
        read_row(within, row, false, entries);
        add_outer(entries, 1);
        for (const auto& [feature, value] : entries)
          means.add(feature, within.groups().value(row) * value);
      }
      add_outer(means.take(), -1);
      if (group % 16384 == 0) Run::poll();
    }
    if (task == 0) {
      for_each_ungrouped_row(within.groups(), [&](Index row) {
        read_row(within, row, false, entries);
        add_outer(entries, 1);
      });
    }
    parts[task] = Matrix::NullaryExpr(
        count, width, [&](Index b, Index a) { return sums[a * count + b].value(); });
  });
  Matrix rows = Matrix::Zero(count + dense_rows.rows(), within.width());
  for (const Matrix& part : parts) rows.topLeftCorner(count, width) += part;
  rows.bottomRows(dense_rows.rows()) = dense_rows;
  mirror_lower(rows.rightCols(rows.rows()));
  return rows;
}

Matrix lower_gram(const WithinTransform& within, const Matrix& dense_rows) {
  const Index width = within.width() - dense_rows.rows();
  if (width <= 300) return last_gram_rows(within, 0, dense_rows);
  const auto [z, u] = explicit_rows(within, within.width());
  Matrix gram = lower_gram(z, u);
  gram.bottomRows(dense_rows.rows()) = dense_rows;
  return gram;
}

Sparse gram_between_factors(const WithinTransform& within, const Indices& levels) {
  const Index count = std::accumulate(levels.begin(), levels.end(), Index{0});
  Sparse upper(count, count);
  if (length(levels) < 2) return upper;
  const auto [z, u] = explicit_rows(within, count);
  for (Index k = 1, first = levels[0]; k < length(levels); first += levels[k++])
    upper += gram_block(z, u, {0, first}, {first, first + levels[k]}, count);
  return upper + Sparse(upper.transpose());
}

// With a = z - d u, the form is z'Sz - 2 d z'Su + d^2 u'Su, and a group's rows share Su.
Array row_forms(const WithinTransform& within, const SelectedEntries& matrix, Array* with_means) {
  const GroupTerm& groups = within.groups();
  const Partition& members = groups.members();
  Array forms = large_array(within.rows());
  forms.setZero();
  if (with_means != nullptr) *with_means = forms;
  parallel_for(members.run_count(), [&](Index run) {
    SparseSum sum(within.width());
    SparseVector entries, image;
    Vector solved_means(within.width());
    for (Index group = members.run(run).begin, end = members.run(run).end; group < end; ++group) {
      const SparseVector& means = within.read_means(group, sum);
      if (means.empty()) continue;
      matrix.times(means, image = means);
      const double shared = dot_on_same_indices(means, image);
      for (const auto& [feature, value] : image) solved_means[feature] = value;
      for (Index place = members.places(group).begin; place < members.places(group).end; ++place) {
        const Index row = members.row_at(place);
        const double d = groups.value(row);
        read_row(within, row, true, entries);
        double cross = 0;
        for (const auto& [feature, value] : entries) cross += value * solved_means[feature];
        forms[row] = matrix.form(entries) + d * (d * shared - 2 * cross);
        if (with_means != nullptr) (*with_means)[row] = d * (cross - d * shared);
      }
    }
  });
  SparseVector entries;
  for_each_ungrouped_row(groups, [&](Index row) {
    read_row(within, row, true, entries);
    forms[row] = matrix.form(entries);
  });
  return forms;
}

}  // namespace lotest::detail
