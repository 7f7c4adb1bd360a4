#pragma once

#include "linalg/elimination.hpp"

namespace lotest::detail {

/// Solves L x = b for the Laplacian of a graph: by exact elimination as far as that is cheap, and
/// on the core that is left by conjugate gradients with an approximate Cholesky factor.
///
/// It works on bundles, which have a row for each b and a column for each vertex, at its place().
class LaplacianSolver {
 public:
  /// `between` is what lies under the diagonal of a symmetric matrix, which is added to L on the
  /// first vertices. It couples the graphs of
  /// several factors, each of which then preconditions its own part.
  explicit LaplacianSolver(EliminationGraph graph, const Sparse& between = Sparse(),
                           Index max_steps = 5000);
  explicit LaplacianSolver(Reader& in);
  void save(Writer& out) const;

  Index size() const { return length(places_); }
  /// The vertices, less one for each component that does not reach the ground.
  Index rank() const;
  Index place(Index vertex) const { return places_[vertex]; }
  /// The rows of a bundle that is to hold this many vectors, which are at most kBundleWidth.
  static Index bundle_width(Index vectors);

  /// Overwrites b with x, until the error d has d'Ld below about errors^2 + tolerance * b'x.
  void solve(Matrix& bundle, const Array& errors, double tolerance = 0) const;
  /// b'x, from below, to about this relative error. It overwrites the bundle.
  Array forms(Matrix& bundle, double tolerance) const;

 private:
  struct Factor {
    SparseLines shares;
    std::vector<double> inverse_pivots;
    simd::Eliminations view() const { return {shares.view(), inverse_pivots.data()}; }
  };

  Array run(Matrix& bundle, const Array& errors, double tolerance, bool wants_solution) const;

  Index max_steps_ = 0;
  bool is_coupled_ = false;
  ShortIndices places_;
  Factor exact_;
  Factor approximate_;  // this and the two below number the core's vertices from zero
  SparseLines core_;
  std::vector<double> degrees_;
};

}  // namespace lotest::detail
