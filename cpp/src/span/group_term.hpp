#pragma once

#include "runtime/lazy.hpp"
#include "sample/partition.hpp"
#include "span/projection.hpp"

namespace lotest::detail {

/// Consecutive rows that hold all the rows of some consecutive groups. In data that is sorted by
/// group a stretch fits in the cache. Other data is a single stretch.
struct Stretch {
  Range rows, groups;
};

/// D D', for the columns D of one factor, scaled to unit length. Its levels are called groups.
class GroupTerm final : public Term {
 public:
  explicit GroupTerm(const FactorColumns& factor);
  explicit GroupTerm(Reader& in);
  void save(TermWriter& out) const override;

  /// Whether its columns are this factor's, up to their lengths.
  bool spans(const FactorColumns& factor) const;
  bool has_slope() const { return has_slope_; }
  /// Each row's group, or -1.
  const ShortIndices& codes() const { return *codes_; }
  /// The root weights, times the slope if there is one.
  const RowScale& values() const { return values_; }
  /// A row's entry of D.
  double value(Index row) const { return values_[row] * scales_[codes()[row] + 1]; }
  const Partition& members() const;
  /// D itself.
  Sparse columns() const;

  const std::vector<Stretch>& stretches() const { return stretches_; }
  Index longest_stretch() const { return longest_stretch_; }
  /// block = kept * block + projected * D D' block. The block has a column for each row of the
  /// stretch, and as many vectors as a kernel takes.
  void project(const Stretch& stretch, double kept, double projected, MatrixRef block) const;

  Index width() const override { return scales_.size() - 1; }
  const GroupTerm* as_groups() const override { return this; }
  void append_row(Index i, Index first, SparseVector& entries) const override {
    if (codes()[i] >= 0) entries.emplace_back(first + codes()[i], value(i));
  }
  Matrix gather(const ConstMatrixRef& block) const override;
  void scatter(const Matrix& coefficients, MatrixRef out) const override;
  DiagonalAdder diagonal_adder() const override;
  double entry(Index i, Index j) const override {
    return codes()[i] == codes()[j] ? value(i) * value(j) : 0;
  }
  ColumnAdder column_adder(const Indices& columns) const override;

 private:
  void find_stretches();

  Codes codes_;
  RowScale values_;
  bool has_slope_ = false;
  Array scales_;  // after a zero, for rows in no group
  std::vector<Stretch> stretches_;
  Index longest_stretch_ = 0;
  Lazy<Partition> members_;
};

}  // namespace lotest::detail
