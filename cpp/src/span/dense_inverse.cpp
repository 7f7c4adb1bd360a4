#include "span/dense_inverse.hpp"

#include "runtime/memory.hpp"

namespace lotest::detail {
namespace {

void symmetric_times(const Matrix& matrix, const SparseVector& x, SparseVector& image) {
  for (auto& [column, value] : image) {
    double sum = 0;
    for (const auto& [row, entry] : x) sum += entry * matrix(row, column);
    value = sum;
  }
}

double symmetric_form(const Matrix& matrix, const SparseVector& x) {
  double form = 0;
  for (auto b = x.begin(); b != x.end(); ++b) {
    const double* column = matrix.col(b->first).data();
    double before = 0;
    for (auto a = x.begin(); a != b; ++a) before += a->second * column[a->first];
    form += b->second * (2 * before + b->second * column[b->first]);
  }
  return form;
}

class DenseEntries final : public SelectedEntries {
 public:
  explicit DenseEntries(Matrix matrix) : matrix_(std::move(matrix)) {}
  void times(const SparseVector& x, SparseVector& image) const override {
    symmetric_times(matrix_, x, image);
  }
  double form(const SparseVector& x) const override { return symmetric_form(matrix_, x); }

 private:
  Matrix matrix_;
};

}  // namespace

void DenseInverse::times(const SparseVector& x, SparseVector& image) const {
  symmetric_times(storage_, x, image);
}

double DenseInverse::form(const SparseVector& x) const { return symmetric_form(storage_, x); }

void DenseInverse::add_solution(const SparseVector& x, double scale, Eigen::Ref<Vector> out) const {
  for (const auto& [column, value] : x) out += (scale * value) * storage_.col(column).head(rank_);
}

std::unique_ptr<const SelectedEntries> DenseInverse::sandwich(const Sparse& lower) const {
  Matrix core = large_zeros(rank_, rank_);
  core += lower;
  mirror_lower(core);
  const Matrix half = product(matrix(), core);
  core.setZero();
  add_lower_product(core, half, matrix());
  mirror_lower(core);
  return std::make_unique<DenseEntries>(std::move(core));
}

}  // namespace lotest::detail
