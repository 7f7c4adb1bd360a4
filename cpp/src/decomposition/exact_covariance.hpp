#pragma once

#include "decomposition/stayers.hpp"

namespace lotest::detail {

/// The sum of F_g'y_g e_g'F_g, with e_g from the fit without cluster g.
Sparse leave_out_middle(const ReducedFit& fit);

/// A covariance V = H O H of the coefficients. With the leave-out O, a form's correction is the
/// trace of L V R'.
class ExactCovariance {
 public:
  /// The last features that are no groups, such as years and controls, take solves. Among the
  /// others O is replaced by its symmetric part, which has the same mean. Stayers add to its
  /// diagonal.
  ExactCovariance(const Span& span, const ReducedFit& fit, const Targets& targets, Sparse middle,
                  const Stayers* stayers = nullptr);

  /// The entries of H that this needs beyond those within the clusters.
  Cliques cliques() const;
  /// l V r' for each atom's lines: a row for each pair of effects, and a column for each atom.
  Matrix by_atom(const std::vector<std::pair<Index, Index>>& pairs) const;

 private:
  /// The features beside the groups that bear on an atom's effects, in increasing order.
  void features_of(Index atom, Indices& features) const;
  /// The rows of H O H or of its transpose, for the border.
  Matrix border_rows(const Sparse& middle) const;
  Matrix times_inverse(Matrix rows) const;

  const ReducedFit& fit_;
  const Targets& targets_;
  Index border_;
  Vector assumed_;              // what the stayers add to the diagonal of O
  Sparse middle_, transposed_;  // the groups' columns of O and of its transpose
  Sparse inner_;                // O among the other features
};

}  // namespace lotest::detail
