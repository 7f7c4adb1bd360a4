#include "linalg/fronts.hpp"

#include "runtime/memory.hpp"
#include "runtime/parallel.hpp"

namespace lotest::detail {
namespace {

/// A front, while it may still join its parent's.
struct Growing {
  double columns = 1, below = 0, zeros = 0;

  /// Joining stores zeros and multiplies them, but saves scattering the child's update.
  bool take(const Growing& child) {
    const double height = columns + below;
    const double added = child.columns * (height - child.below);
    const double all = (columns + child.columns) * (below + (columns + child.columns + 1) / 2);
    if (added > 0 &&
        (added * (height + child.below + 2 * child.columns) > 10 * square(child.below) ||
         zeros + child.zeros + added > 0.2 * all))
      return false;
    columns += child.columns;
    zeros += child.zeros + added;
    return true;
  }
};

/// For each place, the last place of its front.
ShortIndices front_tops(const Ordering& ordering, Index full) {
  const ShortIndices& parents = ordering.parents;
  const Index count = length(parents);
  std::vector<Growing> fronts(count);
  ShortIndices tops(count), last_child(count, -1), sibling(count), children;
  for (Index j = 0; j < count; ++j) {
    tops[j] = shortened(j);
    fronts[j].below = real(ordering.below[j] + full);
    children.clear();
    for (std::int32_t child = last_child[j]; child >= 0; child = sibling[child])
      children.push_back(child);
    std::sort(children.begin(), children.end(), [&](Index a, Index b) {
      return std::pair(ordering.below[a], a) > std::pair(ordering.below[b], b);
    });
    for (const Index child : children) {
      if (fronts[j].take(fronts[child])) tops[child] = shortened(j);
    }
    if (parents[j] >= 0) sibling[j] = std::exchange(last_child[parents[j]], j);
  }
  for (Index j = count - 1; j >= 0; --j) tops[j] = tops[tops[j]];
  return tops;
}

/// Calls visit(row, column, value) on a lower triangle, by places with column <= row.
template <class Visit>
void for_each_placed(const Sparse& lower, const ShortIndices& places, Range columns,
                     const Visit& visit) {
  for (Index j = columns.begin; j < columns.end; ++j) {
    for (Sparse::InnerIterator entry(lower, j); entry; ++entry) {
      const auto [column, row] = std::minmax(places[j], places[entry.row()]);
      visit(row, column, entry.value());
    }
  }
}

}  // namespace

Fronts::Fronts(const SymmetricMatrix& matrix, const Ordering& ordering) : places_(matrix.size()) {
  const Index ordered = length(ordering.columns);
  const ShortIndices tops = front_tops(ordering, size() - ordered);
  ShortIndices next(ordered);  // at each top: its front's size, and then its next free place
  for (const Index top : tops) ++next[top];
  // The widest are cut into strips, which store no upper triangle, and make a sandwich quicker.
  constexpr Index kWidest = 4096, kStrip = 512;
  Indices ends;  // of the whole front that each is a strip of
  for (std::int32_t& own : next) {
    const Range all{firsts_.back(), firsts_.back() + std::exchange(own, firsts_.back())};
    const Index width = all.size() > kWidest ? kStrip : kWidest;
    for (Index at = 0; at < all.piece_count(width); ++at)
      firsts_.push_back(shortened(all.piece(at, width).end));
    ends.resize(count(), all.end);
  }
  for (Index j = 0; j < ordered; ++j) places_[ordering.columns[j]] = next[tops[j]]++;
  std::iota(places_.begin() + ordered, places_.end(), ordered);
  for (const Index end : {size() - matrix.late, size()}) {
    if (end > firsts_.back()) firsts_.push_back(shortened(end));
  }
  for (Index front = 0; front < count(); ++front) fronts_.resize(own(front).end, shortened(front));
  ends.resize(count(), 0);
  find_rows(matrix.lower, ordered, ends);
}

// A front's rows are those of its own entries and those of its children.
void Fronts::find_rows(const Sparse& lower, Index first_full, const Indices& ends) {
  Indices starts(count() + 1);
  ShortIndices given;
  const auto for_each_row = [&](const auto& visit) {
    for_each_placed(lower, places_, {0, first_full},
                    [&](Index row, Index column, double /*value*/) {
                      if (row < first_full && front_of(row) != front_of(column))
                        visit(front_of(column), row);
                    });
  };
  for_each_row([&](Index front, Index /*row*/) { ++starts[front]; });
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  given.resize(starts.back());
  for_each_row([&](Index front, Index row) { given[--starts[front]] = shortened(row); });

  ShortIndices seen_by(size(), -1), last_child(count(), -1), sibling(count());
  for (Index front = 0; front < count(); ++front) {
    const Index end = own(front).end;
    const auto add = [&](Index row) {
      if (row >= end && std::exchange(seen_by[row], front) != front)
        rows_.push_back(shortened(row));
    };
    for (Index at = starts[front]; at < starts[front + 1]; ++at) add(given[at]);
    for (Index child = last_child[front]; child >= 0; child = sibling[child]) {
      for (Index at = row_starts_[child]; at < row_starts_[child + 1]; ++at) add(rows_[at]);
    }
    for (Index row = end; row < ends[front]; ++row) add(row);
    for (Index row = std::max(end, first_full); row < size(); ++row) add(row);
    std::sort(rows_.begin() + row_starts_.back(), rows_.end());
    row_starts_.push_back(length(rows_));
    panel_starts_.push_back(entry_count() + own(front).size() * (own(front).size() + below(front)));
    if (parent(front) >= 0) sibling[front] = std::exchange(last_child[parent(front)], front);
    if (front % 4096 == 0) Run::poll();
  }
}

Fronts::Fronts(Reader& in) {
  in.read(places_, fronts_, firsts_, row_starts_, panel_starts_, rows_);
}

void Fronts::save(Writer& out) const {
  out.write(places_, fronts_, firsts_, row_starts_, panel_starts_, rows_);
}

Index Fronts::first_full() const {
  Index front = count();
  while (front > 0 && below(front - 1) == size() - own(front - 1).end) --front;
  return front;
}

Index Fronts::row_in(Index front, Index place, Index from) const {
  const Range columns = own(front);
  if (place < columns.end) return place - columns.begin;
  const std::int32_t *first = rows(front), *end = first + below(front);
  // The last rows are often consecutive, as the border's are.
  const Index from_end = first == end ? -1 : end[-1] - place;
  if (from_end < 0) return -1;
  const std::int32_t* found = end - std::min(from_end + 1, below(front));
  const std::int32_t* next = first + std::max<Index>(from - columns.size(), 0);
  if (*found != place)
    found = *next == place ? next : std::lower_bound(std::max(found, next), end, place);
  return *found == place ? columns.size() + (found - first) : -1;
}

Index Fronts::position(Index row, Index column) const {
  const Index front = front_of(column);
  const Index at = row_in(front, row);
  if (at < 0) return -1;
  return panel_starts_[front] + (column - own(front).begin) * (own(front).size() + below(front)) +
         at;
}

Vector Fronts::panels_of(const Sparse& lower, const Matrix& border) const {
  Vector values = large_vector(entry_count());
  parallel_pieces({0, entry_count()}, kRowsInPiece,
                  [&](Range some) { values.segment(some.begin, some.size()).setZero(); });
  const Index first = size() - border.rows();
  parallel_pieces({0, size()}, 1024, [&](Range columns) {
    for (Index j = columns.begin; j < columns.end && first < size(); ++j) {
      const Index count = size() - std::max(first, j);
      values.segment(position(size() - count, place(j)), count) = border.col(j).tail(count);
    }
    for_each_placed(lower, places_, {columns.begin, std::min(columns.end, lower.cols())},
                    [&](Index row, Index column, double value) {
                      values[require_held(position(row, column))] = value;
                    });
  });
  return values;
}

void Fronts::for_each_link(Index front,
                           const std::function<void(Index, const Link&)>& visit) const {
  const std::int32_t* first = rows(front);
  for (Index begin = 0, end = 0; begin < below(front); begin = end) {
    const Index later = front_of(first[begin]);
    while (end < below(front) && first[end] < own(later).end) ++end;
    visit(later, {shortened(front), shortened(begin), shortened(end)});
  }
}

Fronts::Updates Fronts::updates() const {
  Updates all{Indices(count() + 1), {}};
  const auto for_all = [&](const std::function<void(Index, const Link&)>& visit) {
    for (Index front = count() - 1; front >= 0; --front) for_each_link(front, visit);
  };
  for_all([&](Index later, const Link& /*link*/) { ++all.starts[later]; });
  std::partial_sum(all.starts.begin(), all.starts.end(), all.starts.begin());
  all.links.resize(all.starts.back());
  for_all([&](Index later, const Link& link) { all.links[--all.starts[later]] = link; });
  return all;
}

void Fronts::locate(const Link& link, ShortIndices& panel_rows) const {
  const std::int32_t* places = rows(link.front);
  const Index later = front_of(places[link.begin]);
  panel_rows.clear();
  for (Index at = link.begin, row = -1; at < below(link.front); ++at)
    panel_rows.push_back(shortened(row = row_in(later, places[at], row + 1)));
}

double Fronts::operations(Index front) const {
  constexpr double kOverhead = 2e4;
  const double columns = real(own(front).size());
  return kOverhead + (columns + 20) * square(real(below(front)) + columns / 2);
}

void Fronts::for_each(Direction direction, const char* stage_name,
                      const std::function<void(Index)>& visit) const {
  std::vector<double> subtrees(count());  // their operations
  double total = 0;
  for (Index front = 0; front < count(); ++front) {
    total += operations(front);
    subtrees[front] += operations(front);
    if (parent(front) >= 0) subtrees[parent(front)] += subtrees[front];
  }
  // Less than a first strip takes, so no task holds strips, whose subtrees are no runs.
  const double most = std::clamp(total / 32, 1e7, 2e9);
  Indices upper;
  std::vector<Range> tasks;  // of whole subtrees
  double open = most;
  for (Index front = 0; front < count(); ++front) {
    if (subtrees[front] > most) {
      upper.push_back(front);
      open = most;
      continue;
    }
    const bool ends_subtree = front == 0 || parent(front - 1) < 0 ||
                              subtrees[parent(front - 1)] > most || subtrees[front - 1] > most;
    if (open >= most && ends_subtree) {
      tasks.push_back({front, front});
      open = 0;
    }
    ++tasks.back().end;
    open += operations(front);
  }

  Stage stage(stage_name, total);
  const bool goes_up = direction == Direction::kUp;
  const auto visit_upper = [&] {
    for (const Index front : upper) {
      visit(front);
      stage.advance(operations(front));
      Run::poll();
    }
  };
  std::reverse(upper.begin(), goes_up ? upper.begin() : upper.end());
  if (!goes_up) visit_upper();
  parallel_for(length(tasks), [&](Index task) {
    const Range some = tasks[task];
    double done = 0;
    for (Index at = 0; at < some.size(); ++at) {
      const Index front = goes_up ? some.begin + at : some.end - 1 - at;
      visit(front);
      done += operations(front);
    }
    stage.advance(done);
  });
  if (goes_up) visit_upper();
}

}  // namespace lotest::detail
