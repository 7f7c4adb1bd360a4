#pragma once

#include "runtime/lazy.hpp"
#include "span/gram_inverse.hpp"

namespace lotest::detail {

/// The inverse by a sparse Cholesky factor. Its entries are computed when they are first asked for.
class DirectInverse final : public GramInverse {
 public:
  DirectInverse(SymmetricMatrix gram, std::shared_ptr<const SparseCholesky> factor)
      : gram_(std::move(gram)), factor_(std::move(factor)), rank_(factor_->rank()) {}
  /// A copy in another process cannot be widened.
  explicit DirectInverse(Reader& in) : DirectInverse({}, std::make_shared<SparseCholesky>(in)) {}
  void save(Writer& out) const override;

  Index rank() const override { return rank_; }
  Matrix solve(const ConstMatrixRef& bundle, const Vector& /*sizes*/,
               double /*tolerance*/) const override {
    return factor_->solve(bundle);
  }
  Vector forms(const ConstMatrixRef& bundle, double /*tolerance*/) const override {
    return factor_->forms(bundle);
  }
  const SelectedInverse& entries() const override;
  bool holds(const Cliques& cliques) const override;
  std::shared_ptr<const GramInverse> widened(const Cliques& cliques) const override;

 private:
  SymmetricMatrix gram_;
  std::shared_ptr<const SparseCholesky> factor_;
  Index rank_;
  Lazy<SelectedInverse> entries_;
};

/// Factorises a Gram matrix, of which `times` gives exact products with vectors in rows. Null if
/// its columns are too nearly collinear to tell their rank in this order. The `excluded` ones are
/// known to add nothing.
std::shared_ptr<const SparseCholesky> confirmed_factor(
    const SymmetricMatrix& gram, const Ordering& ordering, Indices excluded,
    const std::function<Matrix(const Matrix&)>& times);

}  // namespace lotest::detail
