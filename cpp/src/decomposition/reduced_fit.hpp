#pragma once

#include "blocks/reduced.hpp"
#include "decomposition/lanes.hpp"
#include "span/span.hpp"

namespace lotest::detail {

/// A fit, cluster by cluster, in the coordinates of ReducedClusters. The projection is F H F',
/// whose features are the span's groups, then its other sparse columns, then its basis.
class ReducedFit {
 public:
  /// The features keep every group, since the effects of those within one cluster are wanted too.
  static Features features_of(const Span& span, const Partition& clusters);
  ReducedFit(const Span& span, const Features& features, const Vector& given_outcome,
             const Vector& given_residuals);

  const BlockLayout& layout() const { return reduced_.layout; }
  /// F, with a line for each coordinate.
  const SparseLines& lines() const { return reduced_.null_rows; }
  Index width() const { return inverses_.width(); }
  Index groups() const { return groups_; }
  /// The features whose H is not the identity, and that H. It is null if there are none.
  Range gram() const { return gram_; }
  const std::shared_ptr<const GramInverse>& inverse() const { return inverse_; }
  Cliques cliques() const;
  /// The first group that a cluster has rows in, or -1.
  Index group_of(Index cluster) const;

  /// Takes another copy of H, which may have more entries, unless that is null.
  void use(std::shared_ptr<const GramInverse> copy);
  /// Whether H has entries within these sets, or the plan lets it be given them.
  bool provide(const Cliques& wanted, const Span& span, const Options& options);
  /// sums = H sums. A rough solution has four digits.
  void solve(Lanes& sums, bool is_rough = true) const;
  /// H F'x in every lane.
  Lanes coefficients(const Vector& x) const;

  // Either of these sets the members below that follow from the blocks of M.

  /// It takes the entries of H within the clusters.
  void invert_exactly();
  /// `tells_hidden` takes solves that are not rough.
  void invert_by_probes(Index probes, std::uint64_t seed, bool tells_hidden);

  Vector outcome, residuals;
  Vector inverse_blocks;  ///< M_gg^+
  Vector left_out;        ///< M_gg^+ e_g: the residuals from the fit without the cluster
  Vector scaled;          ///< v_g = M_gg^(+1/2) e_g, which stands in for the errors
  /// A random vector in the null spaces of the blocks. Its fit moves the coefficients that are lost
  /// with some cluster.
  Vector hidden;
  /// With probes, a typical error of `left_out`.
  Vector probing_noise;

 private:
  class Inverter;
  void set_blocks(const std::function<void(Index cluster, Inverter&)>& invert);

  ReducedClusters reduced_;
  Inverses inverses_;
  Index groups_;
  Range gram_;
  std::shared_ptr<const GramInverse> inverse_;
};

}  // namespace lotest::detail
