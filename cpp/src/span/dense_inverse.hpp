#pragma once

#include "linalg/product.hpp"
#include "span/gram_inverse.hpp"

namespace lotest::detail {

/// The inverse itself, in the top-left corner of the matrix that it was computed in.
class DenseInverse final : public GramInverse, private InverseEntries {
 public:
  DenseInverse(Matrix storage, Index rank) : storage_(std::move(storage)), rank_(rank) {}
  explicit DenseInverse(Reader& in) : storage_(in.next<Matrix>()), rank_(storage_.rows()) {}

  Index rank() const override { return rank_; }
  const InverseEntries& entries() const override { return *this; }
  Matrix solve(const ConstMatrixRef& bundle, const Vector& /*sizes*/,
               double /*tolerance*/) const override {
    return product(matrix(), bundle.transpose()).transpose();
  }
  Vector forms(const ConstMatrixRef& bundle, double /*tolerance*/) const override {
    return row_dots(product(bundle, matrix()), bundle);
  }
  void save(Writer& out) const override { out.write(int{kDense}, matrix()); }

 private:
  ConstMatrixRef matrix() const { return storage_.topLeftCorner(rank_, rank_); }
  void times(const SparseVector& x, SparseVector& image) const override;
  double form(const SparseVector& x) const override;
  void add_solution(const SparseVector& x, double scale, Eigen::Ref<Vector> out) const override;
  std::unique_ptr<const SelectedEntries> sandwich(const Sparse& lower) const override;

  Matrix storage_;
  Index rank_;
};

}  // namespace lotest::detail
