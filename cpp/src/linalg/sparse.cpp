#include "linalg/sparse.hpp"

#include "linalg/compensated_sum.hpp"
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

Sparse gram_block(const SparseRows& z, const SparseRows& u, Range rows, Range columns, Index size) {
  const Sparse z_columns = z.middleCols(columns.begin, columns.size());
  const Sparse u_columns = u.middleCols(columns.begin, columns.size());
  Sparse block(size, size);
  std::vector<CompensatedSum> sums(rows.end);
  std::vector<double> sizes(rows.end);
  Indices touched;
  for (Index j = 0; j < size; ++j) {
    block.startVec(j);
    if (!columns.contains(j)) continue;
    const auto add = [&](const Sparse& by_column, const SparseRows& by_row, double sign) {
      for (Sparse::InnerIterator own(by_column, j - columns.begin); own; ++own) {
        for (SparseRows::InnerIterator a(by_row, own.row()); a && a.col() < rows.end; ++a) {
          if (a.col() < rows.begin) continue;
          if (sizes[a.col()] == 0) touched.push_back(a.col());
          sums[a.col()].add(sign * own.value() * a.value());
          sizes[a.col()] += std::abs(own.value() * a.value());
        }
      }
    };
    add(z_columns, z, 1);
    add(u_columns, u, -1);
    std::sort(touched.begin(), touched.end());
    for (const Index i : touched) {
      if (std::abs(sums[i].value()) > 1e-15 * sizes[i]) block.insertBack(i, j) = sums[i].value();
      sums[i] = {};
      sizes[i] = 0;
    }
    touched.clear();
    if (j % 256 == 0) Run::poll();
  }
  block.finalize();
  return block;
}

Matrix lower_gram(const SparseRows& z, const SparseRows& u) {
  const Index count = z.cols();
  const Sparse z_columns = z;
  const Sparse u_columns = u;
  Matrix gram = large_zeros(count, count);
  parallel_for(count, [&](Index a) {
    std::vector<CompensatedSum> sums(count - a);
    const auto add = [&](const Sparse& columns, const SparseRows& rows, double sign) {
      for (Sparse::InnerIterator in_a(columns, a); in_a; ++in_a) {
        for (SparseRows::ReverseInnerIterator b(rows, in_a.row()); b && b.col() >= a; --b) {
          sums[b.col() - a].add(sign * in_a.value() * b.value());
        }
      }
    };
    add(z_columns, z, 1);
    add(u_columns, u, -1);
    for (Index b = a; b < count; ++b) gram(b, a) = sums[b - a].value();
  });
  return gram;
}

}  // namespace lotest::detail
