#pragma once

#include "linalg/sparse_lines.hpp"
#include "linalg/sparse_sum.hpp"
#include "span/group_term.hpp"
#include "span/layout.hpp"

namespace lotest::detail {

/// The within transformation A = Z - D U of some columns Z, where D are the groups and U = D'Z. The
/// columns of A are called features. Neither A nor Z is formed: passes read the regressors' codes.
///
/// A *table* has a column for each feature before its scaling, and a last one for the levels that
/// are no features. Its rows are the vectors of a pass.
class WithinTransform {
 public:
  /// The layout's other factors, then the sparse columns, and on request the dense ones.
  WithinTransform(std::shared_ptr<const GroupTerm> groups, const Regressors& regressors,
                  const Layout& layout, bool with_dense);
  WithinTransform(std::shared_ptr<const GroupTerm> groups, Reader& in);
  void save(Writer& out) const;

  const GroupTerm& groups() const { return *groups_; }
  Index rows() const { return length(groups_->codes()); }
  Index width() const { return scales_.size(); }
  /// Each feature's number among the coefficients.
  const ShortIndices& columns() const { return columns_; }
  /// What a feature is of a level's plain dummy, or of a sparse or dense column.
  const Array& scales() const { return scales_; }
  /// What each feature is of the regressors: a column for each. It is not saved.
  const Sparse& combinations() const { return combinations_; }
  /// Whether the groups, or a set of features, are slopes on a variable that hardly varies.
  bool has_flat_slopes() const { return has_flat_slopes_; }
  /// The features after those of the large factors.
  Index small_width() const;
  const ShortIndices& dense_features() const { return dense_features_; }

  /// Scales the dense features to unit length, and returns their rows of A'A.
  Matrix normalise_dense();

  // Passes over the rows.
  /// A' * block
  Matrix gather(const ConstMatrixRef& block) const;
  /// out += A[rows] * coefficients
  void scatter(const Matrix& coefficients, Range rows, MatrixRef out) const;
  /// table += Z' block. The block has a column for each of the rows, and as many vectors as a
  /// kernel takes.
  void add_sums(Range rows, const ConstMatrixRef& block, Matrix& table) const;
  /// block = Z table, likewise
  void set_images(Range rows, const Matrix& table, MatrixRef block) const;

  // Single rows. A factor that is constant in a group, as a stayer's firm is, adds nothing to A
  // there. Its entries are left out of both Z and U, so that they cancel exactly.
  /// The feature of a row's level in one of the layout's other factors, or width().
  Index feature_of(Index factor, Index row) const {
    return factors_[factor].features[(*factors_[factor].codes)[row] + 1];
  }
  bool varies(Index factor, Index group) const {
    return group < 0 || factors_[factor].varies[group];
  }
  /// Whether a group may have entries among the first `count` features.
  bool varies_before(Index count, Index group) const;
  /// The features of one of the layout's other factors, and that of one level, or width().
  Range features_of(Index factor) const { return factors_[factor].range; }
  Index feature_of_level(Index factor, Index level) const {
    return factors_[factor].features[level + 1];
  }
  /// Whether a factor's part of A'A is a graph's Laplacian, up to the features' scales.
  bool is_laplacian(Index factor) const {
    return !factors_[factor].has_slope && !groups_->has_slope();
  }
  /// Appends a row of Z on the first `count` features, with those numbered from `first`.
  void append_given_row(Index row, Index first, Index count, SparseVector& entries) const;
  /// A group's row of U, in increasing order.
  const SparseVector& read_means(Index group, SparseSum& sum) const;
  /// Appends a row of A, with the features numbered from `first`. It holds U from then on.
  void append_row(Index row, Index first, SparseVector& entries) const;

 private:
  struct Factor {
    Codes codes;
    RowScale values;
    ShortIndices features;     ///< for no level, and then for each level
    std::vector<bool> varies;  ///< for each group
    bool has_slope = false;
    Range range;
  };

  /// Sets what follows from the columns.
  void prepare();
  simd::CodedColumns view() const;
  /// Calls visit(feature, value) on a row of Z, for the first `count` features.
  template <class Visit>
  void for_each_entry(Index row, Index count, const Visit& visit) const;
  /// Calls work(kernels, vectors, stretches, part) in parallel, for a few of the vectors and a part
  /// of the stretches.
  void for_each_task(
      Index vectors, Range stretches, Index parts,
      const std::function<void(const simd::PassKernels&, Range, Range, Index)>& work) const;
  Index part_count(Index vectors, Index row_count) const;

  std::shared_ptr<const GroupTerm> groups_;
  std::vector<Factor> factors_;
  std::vector<simd::CodedColumns::Factor> factor_views_;
  SparseLines sparse_;        // the features in no factor: a line for each row, if there are any
  ShortIndices sparse_rows_;  // of those entries
  std::shared_ptr<const Matrix> dense_;
  ShortIndices dense_features_;
  ShortIndices columns_;
  Array scales_;
  Sparse combinations_;
  bool has_flat_slopes_ = false;
  Lazy<SparseLines> means_;  // U
};

}  // namespace lotest::detail
