#pragma once

#include <functional>

#include "linalg/sparse_lines.hpp"

namespace lotest::detail {

/// A sparse symmetric matrix, with a border of a few last columns that are taken to be full. The
/// last `late` of those are eliminated after all the rest, whatever their pivots.
struct SymmetricMatrix {
  Index size() const { return border.cols(); }

  Sparse lower;   ///< the lower triangle before the border
  Matrix border;  ///< its rows
  Index late = 0;
};

/// An order of elimination, and what a Cholesky factor in that order would take.
struct Ordering {
  /// By approximate minimum degree. A small or full matrix keeps its order, as one dense front.
  /// `meanwhile` runs beside the search, and may set the values of the border.
  static Ordering of(const SymmetricMatrix& matrix, const std::function<void()>& meanwhile);
  static Ordering dense(const SymmetricMatrix& matrix);
  /// Takes the columns before the border about as `given` does, which has an entry for each.
  Ordering(const SymmetricMatrix& matrix, const ShortIndices& given);

  // These three are by place in the order, for the columns that are not taken to be full.
  ShortIndices columns;
  ShortIndices parents;  ///< in the elimination tree, which is in postorder; -1 for a root
  ShortIndices below;    ///< the entries under the diagonal, but for the full rows

  double entries = 0;
  double operations = 0;  ///< the sum of the squared column counts
};

/// The pattern of a Cholesky factor. A *front* is some consecutive columns, held as one dense
/// panel: their own square, and under it the later rows that they share.
class Fronts {
 public:
  Fronts(const SymmetricMatrix& matrix, const Ordering& ordering);
  explicit Fronts(Reader& in);
  void save(Writer& out) const;

  Index size() const { return length(places_); }
  Index count() const { return length(firsts_) - 1; }
  Index entry_count() const { return panel_starts_.back(); }
  /// Of a column of the matrix, in the order of elimination. All else here is in those terms.
  Index place(Index column) const { return places_[column]; }
  const ShortIndices& places() const { return places_; }
  Index front_of(Index place) const { return fronts_[place]; }
  Range own(Index front) const { return {firsts_[front], firsts_[front + 1]}; }
  Index below(Index front) const { return row_starts_[front + 1] - row_starts_[front]; }
  const std::int32_t* rows(Index front) const { return rows_.data() + row_starts_[front]; }
  /// -1 for a root.
  Index parent(Index front) const { return below(front) == 0 ? -1 : front_of(rows(front)[0]); }
  /// From this front on, the factor is a full triangle.
  Index first_full() const;
  bool is_full() const { return count() == 0 || below(0) == size() - own(0).end; }

  Eigen::Map<Matrix> panel(Vector& values, Index front) const {
    return {values.data() + panel_starts_[front], own(front).size() + below(front),
            own(front).size()};
  }
  Eigen::Map<const Matrix> panel(const Vector& values, Index front) const {
    return {values.data() + panel_starts_[front], own(front).size() + below(front),
            own(front).size()};
  }
  /// The row of a front's panel that has a place, or -1. It is not before the row `from`.
  Index row_in(Index front, Index place, Index from = 0) const;
  /// Among all the values, for two places with column <= row. It is -1 outside the pattern.
  Index position(Index row, Index column) const;
  static Index require_held(Index row_or_position) {
    if (row_or_position < 0) throw std::logic_error("an entry lies outside the factor's pattern");
    return row_or_position;
  }
  /// Panels that hold a lower triangle within the pattern, and the rows of a border.
  Vector panels_of(const Sparse& lower, const Matrix& border = {}) const;

  /// Some of a front's rows that are columns of one later front.
  struct Link {
    std::int32_t front, begin, end;
  };
  /// For each front, the links of the earlier ones with it, in their order.
  struct Updates {
    Indices starts;
    std::vector<Link> links;
  };
  Updates updates() const;
  /// Calls visit(later front, link) on a front's own links.
  void for_each_link(Index front, const std::function<void(Index, const Link&)>& visit) const;
  /// Where a link's rows, and those after them, lie in the panel of the later front.
  void locate(const Link& link, ShortIndices& panel_rows) const;

  /// Calls visit(front) on each after those below it in the tree, or before them. Small subtrees
  /// go in parallel. The fronts above them go in turn, and may start loops of their own.
  enum class Direction { kUp, kDown };
  void for_each(Direction direction, const char* stage,
                const std::function<void(Index)>& visit) const;

  simd::FrontPattern view() const {
    return {firsts_.data(), row_starts_.data(), rows_.data(), panel_starts_.data()};
  }

 private:
  void find_rows(const Sparse& lower, Index first_full, const Indices& ends);
  double operations(Index front) const;

  ShortIndices places_, fronts_;
  ShortIndices firsts_{0};
  Indices row_starts_{0}, panel_starts_{0};
  ShortIndices rows_;  // increasing in each front
};

}  // namespace lotest::detail
