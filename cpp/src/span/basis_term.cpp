#include "span/basis_term.hpp"

#include "linalg/product.hpp"

namespace lotest::detail {

BasisTerm::BasisTerm(std::shared_ptr<const Matrix> matrix, Range columns)
    : matrix_(std::move(matrix)), columns_(columns) {}

BasisTerm::BasisTerm(Matrix basis)
    : matrix_(std::make_shared<const Matrix>(std::move(basis))), columns_{0, matrix_->cols()} {}

Term::DiagonalAdder BasisTerm::diagonal_adder() const {
  return [this](Range rows, double scale, Eigen::Ref<Array> out) {
    const ConstMatrixRef q = basis();
    for (Index j = 0; j < q.cols(); ++j)
      out += scale * q.col(j).segment(rows.begin, rows.size()).array().square();
  };
}

std::shared_ptr<const BasisTerm> BasisTerm::part(Range some) const {
  return std::make_shared<BasisTerm>(matrix_,
                                     Range{columns_.begin + some.begin, columns_.begin + some.end});
}

Matrix BasisTerm::gather(const ConstMatrixRef& block) const {
  return product(basis().transpose(), block);
}

void BasisTerm::scatter(const Matrix& coefficients, MatrixRef out) const {
  add_product(out, basis(), coefficients);
}

Term::ColumnAdder BasisTerm::column_adder(const Indices& columns) const {
  const ConstMatrixRef q = basis();
  Matrix chosen(length(columns), width());
  for (Index j = 0; j < width(); ++j) {
    for (Index at = 0; at < chosen.rows(); ++at) chosen(at, j) = q(columns[at], j);
  }
  return [this, chosen = std::move(chosen)](Range rows, double scale, MatrixRef out) {
    add_product(out, basis().middleRows(rows.begin, rows.size()), chosen.transpose(), scale);
  };
}

void BasisTerm::add_lower(double scale, MatrixRef out) const {
  const ConstMatrixRef q = basis();
  add_lower_product(out, q, q.transpose(), scale);
}

}  // namespace lotest::detail
