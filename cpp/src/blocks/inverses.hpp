#pragma once

#include "runtime/parallel.hpp"
#include "span/gram_inverse.hpp"

namespace lotest::detail {

/// The H of each term F H F' in M0 and B, on one list of features. The null model's come first.
/// Sums F'x and coefficients H F'x are bundles, with a row for each vector x.
struct Inverses {
  struct Part {
    Range features;
    std::shared_ptr<const GramInverse> inverse;  ///< null for the identity
    int tested_sign = 0;                         ///< in B; zero if it is no part of it
  };

  std::vector<Part> parts;
  /// B may also lack a projection on a few of the features, whose H this is.
  std::shared_ptr<const GramInverse> subtracted;
  Indices subtracted_features;
  Index null_width = 0;
  Index dense_width = 0;  ///< of the null model's last features
  /// What an iterative solver may miss of x'Bx, for an x of independent entries with variance one.
  double error = 0;

  Index width() const { return parts.empty() ? 0 : parts.back().features.end; }
  bool is_null(const Part& part) const { return part.features.begin < null_width; }

  /// The coefficients of (I - M0) x.
  Matrix null_fit(const Matrix& sums) const;
  /// Those of B x.
  Matrix tested_fit(const Matrix& sums, const Matrix& null_fit) const;
  /// x'Bx. The null fit saves work, and may be empty.
  Vector tested_forms(const Matrix& sums, const Matrix& null_fit) const;

  /// The same, with entries within each of some sets of features, for the null model or for all.
  Inverses widened(const Cliques& cliques, bool null_alone) const;

  void save(Writer& out) const;
  void load(Reader& in);
};

}  // namespace lotest::detail
