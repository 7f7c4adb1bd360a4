#include "span/gram_matrix.hpp"

#include "linalg/compensated_sum.hpp"
#include "linalg/product.hpp"
#include "runtime/memory.hpp"

namespace lotest::detail {
namespace {

void read_row(const WithinTransform& within, Index row, Index count, SparseVector& entries) {
  entries.clear();
  within.append_given_row(row, 0, count, entries);
}

/// Calls visit(row) on the rows that are in no group.
template <class Visit>
void for_each_ungrouped_row(const GroupTerm& groups, const Visit& visit) {
  if (groups.members().size() == length(groups.codes())) return;
  for (Index row = 0; row < length(groups.codes()); ++row) {
    if (groups.codes()[row] < 0) visit(row);
  }
}

/// Rows of Z and of U, whose outer products add up to the matrix. Each is increasing, and ends in
/// an entry with the index -1 and its sign.
struct SignedRows {
  void add(const SparseVector& entries, Index count, double sign) {
    for (const auto& [feature, value] : entries) {
      if (feature >= count) break;
      features.push_back(shortened(feature));
      values.push_back(value);
    }
    if (features.empty() || features.back() < 0) return;
    widest = std::max(widest, length(features) - last_end);
    features.push_back(-1);
    values.push_back(sign);
    last_end = length(features);
  }

  ShortIndices features;
  LargeList<double> values;
  Index last_end = 0, widest = 0;
};

std::vector<SignedRows> signed_rows(const WithinTransform& within, Index count) {
  const GroupTerm& groups = within.groups();
  const Partition& members = groups.members();
  std::vector<SignedRows> runs(members.run_count() + 1);
  parallel_for(length(runs), [&](Index run) {
    SparseVector entries, repeated;
    // Equal rows often follow each other, as the years of one job do.
    double repeats = 0;
    const auto flush = [&] { runs[run].add(repeated, count, std::exchange(repeats, 0)); };
    const auto add_row = [&](Index row) {
      entries.clear();
      within.append_given_row(row, 0, count, entries);
      if (entries != repeated) flush();
      repeated.swap(entries);
      ++repeats;
    };
    if (run == members.run_count()) {
      for_each_ungrouped_row(groups, add_row);
      return flush();
    }
    SparseSum means(count);
    for (Index group = members.run(run).begin, end = members.run(run).end; group < end; ++group) {
      if (!within.varies_before(count, group)) continue;
      for (Index place = members.places(group).begin; place < members.places(group).end; ++place) {
        add_row(members.row_at(place));
        for (const auto& [feature, value] : repeated)
          means.add(feature, groups.value(members.row_at(place)) * value);
      }
      runs[run].add(means.take(), count, -1);
    }
    flush();
  });
  return runs;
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
        read_row(within, row, width, entries);
        add_outer(entries, 1);
        for (const auto& [feature, value] : entries)
          means.add(feature, within.groups().value(row) * value);
      }
      add_outer(means.take(), -1);
      if (group % 16384 == 0) Run::poll();
    }
    if (task == 0) {
      for_each_ungrouped_row(within.groups(), [&](Index row) {
        read_row(within, row, width, entries);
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

std::optional<Sparse> lower_gram(const WithinTransform& within, Index count,
                                 const std::function<bool(double)>& allows) {
  if (count == 0) return Sparse(0, 0);
  std::vector<SignedRows> runs = signed_rows(within, count);
  Indices starts(count + 1);
  for (const SignedRows& run : runs) {
    if (!allows(square(real(run.widest)) / 2)) return {};
    for (const Index feature : run.features) {
      if (feature >= 0) ++starts[feature];
    }
  }
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  struct Place {
    std::int32_t run, at;
  };
  LargeList<Place> places(starts.back());  // of each feature's entries
  for (Index run = length(runs) - 1; run >= 0; --run) {
    for (Index at = length(runs[run].features) - 1; at >= 0; --at) {
      if (const Index feature = runs[run].features[at]; feature >= 0)
        places[--starts[feature]] = {shortened(run), shortened(at)};
    }
    Run::poll();
  }

  const Range all{0, count};
  const Index step = std::max<Index>(all.piece_count(32), 256);
  std::vector<SparseLines> parts(all.piece_count(step));
  std::atomic<Index> found{0};
  std::atomic<bool> is_refused{false};
  parallel_for(length(parts), [&](Index part) {
    ShortIndices slots(count, -1), touched;
    std::vector<CompensatedSum> sums;
    const Range some = all.piece(part, step);
    for (Index j = some.begin; j < some.end && !is_refused; ++j) {
      for (Index own = starts[j]; own < starts[j + 1]; ++own) {
        const Place coming = places[std::min(own + 8, length(places) - 1)];
        __builtin_prefetch(&runs[coming.run].features[coming.at]);
        __builtin_prefetch(&runs[coming.run].values[coming.at]);
        const std::int32_t* features = &runs[places[own].run].features[places[own].at];
        const double* values = &runs[places[own].run].values[places[own].at];
        Index size = 1;
        while (features[size] >= 0) ++size;
        for (Index at = 0; at < size; ++at) {
          if (slots[features[at]] < 0) {
            slots[features[at]] = shortened(length(touched));
            touched.push_back(features[at]);
            sums.emplace_back();
          }
          sums[slots[features[at]]].add(values[size] * values[0] * values[at]);
        }
      }
      if (touched.empty()) parts[part].add(j, 0);
      std::sort(touched.begin(), touched.end());
      for (const Index i : touched) parts[part].add(i, sums[std::exchange(slots[i], -1)].value());
      parts[part].end_line();
      found += length(touched);
      if (!allows(real(found))) is_refused = true;
      touched.clear();
      sums.clear();
      if (j % 256 == 0) Run::poll();
    }
  });
  if (is_refused) return {};
  runs = {};
  places = {};

  std::optional<Sparse> lower(std::in_place, count, count);
  lower->reserve(found + count);
  for (Index j = 0; j < count; ++j) {
    SparseLines& part = parts[j / step];
    lower->startVec(j);
    for (Index at = part.starts[j % step]; at < part.starts[j % step + 1]; ++at)
      lower->insertBackByOuterInnerUnordered(j, part.indices[at]) = part.values[at];
    if (j % step + 1 == step) part = {};
  }
  lower->finalize();
  return lower;
}

// With a = z - d u, the form is z'Sz - 2 d z'Su + d^2 u'Su, and a group's rows share Su.
Array row_forms(const WithinTransform& within, const SelectedEntries& matrix) {
  const GroupTerm& groups = within.groups();
  const Partition& members = groups.members();
  Array forms = large_array(within.rows());
  forms.setZero();
  parallel_for(members.run_count(), [&](Index run) {
    SparseSum sum(within.width());
    SparseVector entries;
    Indices features, previous;
    ShortIndices slots(within.width());
    std::vector<double> room;
    for (Index group = members.run(run).begin, end = members.run(run).end; group < end; ++group) {
      const SparseVector& means = within.read_means(group, sum);
      const Index size = length(means);
      if (size == 0) continue;
      features.swap(previous);
      features.resize(size);
      for (Index at = 0; at < size; ++at) slots[features[at] = means[at].first] = shortened(at);
      room.resize(size * (size + 1));
      Eigen::Map<Matrix> block(room.data(), size, size);
      Eigen::Map<Vector> image(room.data() + block.size(), size);
      if (features != previous) matrix.read(features, block);
      double shared = 0;
      for (Index b = 0; b < size; ++b) {
        double own = 0;
        for (Index a = 0; a < size; ++a) own += means[a].second * block(a, b);
        shared += means[b].second * (image[b] = own);
      }
      for (Index place = members.places(group).begin; place < members.places(group).end; ++place) {
        const Index row = members.row_at(place);
        const double d = groups.value(row);
        read_row(within, row, within.width(), entries);
        double cross = 0, own = 0;
        for (auto b = entries.begin(); b != entries.end(); ++b) {
          const Index slot = b->first = slots[b->first];
          double before = 0;
          for (auto a = entries.begin(); a != b; ++a) before += a->second * block(a->first, slot);
          own += b->second * (2 * before + b->second * block(slot, slot));
          cross += b->second * image[slot];
        }
        forms[row] = own + d * (d * shared - 2 * cross);
      }
    }
  });
  SparseVector entries;
  for_each_ungrouped_row(groups, [&](Index row) {
    read_row(within, row, within.width(), entries);
    forms[row] = matrix.form(entries, entries);
  });
  return forms;
}

}  // namespace lotest::detail
