#pragma once

#include "blocks/blocks.hpp"
#include "blocks/loadings.hpp"

namespace lotest::detail {

/// The clusters in orthonormal coordinates. A cluster matters only through the span of its rows of
/// F, so 20,000 rows with 30 features count as 30.
struct ReducedClusters {
  using Rows = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  /// A cluster's part of F: a row for each coordinate, and a column for each of some features.
  struct Local {
    Eigen::Map<const Rows> values;
    const std::int32_t* features;

    /// How many of its features come before this one.
    Index count_below(Index feature) const {
      return std::lower_bound(features, features + values.cols(), feature) - features;
    }
  };

  ReducedClusters() = default;
  /// Takes some vectors along. The `ignored` features add no coordinates to a cluster that has
  /// under a hundredth of their squares.
  ReducedClusters(const Features& features, const ConstMatrixRef& given,
                  const Indices& ignored = {});

  Local local(const SparseLines& rows, Index cluster) const;
  /// The features of each cluster. It reads the clusters.
  Cliques cliques() const;

  /// Turns to the eigenvectors of the blocks of M0.
  void diagonalise(const Vector& null_blocks, double cutoff);
  /// M0_gg^power times one of the vectors, whose loadings change with it.
  Vector rescaled(Index vector, double power, Loadings& loadings) const;

  /// F'z for a batch of random signs z, with a bit set for each minus.
  Matrix signed_sums(const std::vector<std::uint16_t>& signs, Index width) const;
  /// The same for the unit vectors of a batch of coordinates.
  Matrix unit_sums(Range coordinates, Index width) const;
  /// out += scale * F * fit on a chunk, for a fit on the null model's features or on all.
  void add_images(const Chunk& chunk, const Matrix& fit, double scale, Bundle& out) const;
  /// sums += F' * in on a chunk, for the null model's features.
  void add_null_sums(const Chunk& chunk, const Bundle& in, Matrix& sums) const;

  BlockLayout layout;
  Index null_width = 0;
  SparseLines null_rows, other_rows;  ///< F, with a line for each coordinate
  Matrix vectors;
  Array eigenvalues;  ///< zero below the cutoff
};

}  // namespace lotest::detail
