#pragma once

#include "linalg/product.hpp"
#include "projection/gram_inverse.hpp"

namespace lotest::detail {

/// The inverse itself, in the top-left corner of the matrix that it was computed in.
class DenseInverse final : public GramInverse {
 public:
  DenseInverse(Matrix storage, Index rank) : storage_(std::move(storage)), rank_(rank) {}
  explicit DenseInverse(Reader& in) : storage_(in.next<Matrix>()), rank_(storage_.rows()) {}

  Index rank() const override { return rank_; }
  ConstMatrixRef matrix() const override { return storage_.topLeftCorner(rank_, rank_); }
  Matrix solve(const ConstMatrixRef& bundle, const Vector& /*sizes*/,
               double /*tolerance*/) const override {
    return product(matrix(), bundle.transpose()).transpose();
  }
  Vector forms(const ConstMatrixRef& bundle, double /*tolerance*/) const override {
    return row_dots(product(bundle, matrix()), bundle);
  }
  void save(Writer& out) const override { out.write(int{kDense}, matrix()); }

 private:
  Matrix storage_;
  Index rank_;
};

}  // namespace lotest::detail
