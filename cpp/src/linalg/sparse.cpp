#include "linalg/sparse.hpp"

#include "linalg/sparse_sum.hpp"
#include "runtime/memory.hpp"
#include "runtime/parallel.hpp"

namespace lotest::detail {

Sparse select_columns(const Sparse& matrix, const Indices& columns) {
  Sparse selected(matrix.rows(), length(columns));
  Index count = 0;
  for (const Index column : columns) count += matrix.col(column).nonZeros();
  selected.reserve(count);
  for (Index at = 0; at < length(columns); ++at) {
    selected.startVec(at);
    for (Sparse::InnerIterator entry(matrix, columns[at]); entry; ++entry) {
      selected.insertBack(entry.row(), at) = entry.value();
    }
  }
  selected.finalize();
  return selected;
}

Sparse sparse_product(const Sparse& left, const Sparse& right) {
  Sparse out(left.rows(), right.cols());
  SparseSum sum(left.rows());
  for (Index j = 0; j < right.cols(); ++j) {
    out.startVec(j);
    for (Sparse::InnerIterator weight(right, j); weight; ++weight) {
      for (Sparse::InnerIterator entry(left, weight.row()); entry; ++entry)
        sum.add(entry.row(), weight.value() * entry.value());
    }
    for (const auto& [row, value] : sum.take()) {
      if (value != 0) out.insertBack(row, j) = value;
    }
    if (j % 256 == 0) Run::poll();
  }
  out.finalize();
  return out;
}

}  // namespace lotest::detail
