#pragma once

#include "runtime/lazy.hpp"
#include "sample/partition.hpp"
#include "span/projection.hpp"

namespace lotest::detail {

/// Some vectors side by side, with a column for each row of the sample, or for each feature.
template <int kCount>
using Lanes = Eigen::Matrix<double, kCount, Eigen::Dynamic>;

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
  /// block = kept * block + projected * D D' block, on the rows of a stretch.
  template <int kCount>
  void project(const Stretch& stretch, double kept, double projected, Lanes<kCount>& block) const {
    Lanes<kCount> means = Lanes<kCount>::Zero(kCount, stretch.groups.size() + 1);
    const std::int32_t* groups = codes().data() + stretch.rows.begin;
    // Rows in no group add to a first column, whose scale is zero.
    const auto place = [&](Index at) {
      return std::max<Index>(groups[at] + 1 - stretch.groups.begin, 0);
    };
    for (Index at = 0; at < block.cols(); ++at)
      means.col(place(at)) += values_[stretch.rows.begin + at] * block.col(at);
    means.col(0).setZero();
    for (Index at = 1; at < means.cols(); ++at)
      means.col(at) *= projected * square(scales_[stretch.groups.begin + at]);
    for (Index at = 0; at < block.cols(); ++at)
      block.col(at) =
          kept * block.col(at) + values_[stretch.rows.begin + at] * means.col(place(at));
  }

  Index width() const override { return scales_.size() - 1; }
  const GroupTerm* as_groups() const override { return this; }
  void append_row(Index i, Index first, SparseVector& entries) const override {
    if (codes()[i] >= 0) entries.emplace_back(first + codes()[i], value(i));
  }
  Matrix gather(const ConstMatrixRef& block) const override;
  void scatter(const Matrix& coefficients, MatrixRef out) const override;
  Array diagonal() const override;
  double entry(Index i, Index j) const override {
    return codes()[i] == codes()[j] ? value(i) * value(j) : 0;
  }
  void add_entries(Range rows, const Indices& columns, double scale, MatrixRef out) const override;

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
