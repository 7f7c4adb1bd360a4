#include "linalg/sparse.hpp"

#include "linalg/compensated_sum.hpp"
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

SparseRows select_columns_by_row(const Sparse& matrix, const Indices& columns) {
  SparseRows selected(matrix.rows(), length(columns));
  auto* starts = selected.outerIndexPtr();
  for (const Index column : columns) {
    for (Sparse::InnerIterator entry(matrix, column); entry; ++entry) ++starts[entry.row()];
  }
  // Each start begins at its row's end, and moves back as the row is filled from the right.
  std::partial_sum(starts, starts + matrix.rows() + 1, starts);
  selected.resizeNonZeros(starts[matrix.rows()]);
  for (Index at = length(columns) - 1; at >= 0; --at) {
    for (Sparse::InnerIterator entry(matrix, columns[at]); entry; ++entry) {
      const Index place = --starts[entry.row()];
      selected.innerIndexPtr()[place] = shortened(at);
      selected.valuePtr()[place] = entry.value();
    }
    if (at % 4096 == 0) Run::poll();
  }
  return selected;
}

SparseRows sum_rows(const Sparse& left, const SparseRows& right) {
  SparseRows sums(left.cols() + 1, right.cols());
  auto* starts = sums.outerIndexPtr();
  // Calls use(row, its columns, the values by column). A first pass counts, and a second writes.
  const auto for_each_row = [&](const auto& use) {
    parallel_pieces({0, left.cols()}, std::max<Index>(left.cols() / 16, 4096), [&](Range some) {
      std::vector<double> values(right.cols());
      ShortIndices seen_in(right.cols(), -1);
      ShortIndices columns;
      for (Index row = some.begin; row < some.end; ++row) {
        columns.clear();
        for (Sparse::InnerIterator member(left, row); member; ++member) {
          for (SparseRows::InnerIterator entry(right, member.row()); entry; ++entry) {
            if (seen_in[entry.col()] != row) {
              seen_in[entry.col()] = shortened(row);
              values[entry.col()] = 0;
              columns.push_back(entry.index());
            }
            values[entry.col()] += member.value() * entry.value();
          }
        }
        use(row, columns, values);
      }
    });
  };
  for_each_row([&](Index row, const ShortIndices& columns, const auto& /*values*/) {
    starts[row + 1] = shortened(length(columns));
  });
  std::partial_sum(starts, starts + sums.rows() + 1, starts);
  sums.resizeNonZeros(starts[sums.rows()]);
  for_each_row([&](Index row, ShortIndices& columns, const std::vector<double>& values) {
    std::sort(columns.begin(), columns.end());
    for (Index at = 0; at < length(columns); ++at) {
      sums.innerIndexPtr()[starts[row] + at] = columns[at];
      sums.valuePtr()[starts[row] + at] = values[columns[at]];
    }
  });
  return sums;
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

Matrix gram_rows(const SparseRows& z, const SparseRows& u, Index first) {
  const Index count = z.cols() - first;
  std::vector<CompensatedSum> sums(count * z.cols());
  for (const auto& [matrix, sign] : {std::pair(&z, 1), std::pair(&u, -1)}) {
    for (Index row = 0; row < matrix->rows(); ++row) {
      for (SparseRows::ReverseInnerIterator b(*matrix, row); b && b.col() >= first; --b) {
        for (SparseRows::InnerIterator a(*matrix, row); a; ++a)
          sums[a.col() * count + b.col() - first].add(sign * a.value() * b.value());
      }
      if (row % 65536 == 0) Run::poll();
    }
  }
  return Matrix::NullaryExpr(count, z.cols(),
                             [&](Index b, Index a) { return sums[a * count + b].value(); });
}

Matrix lower_gram(const SparseRows& z, const SparseRows& u) {
  const Index count = z.cols();
  if (count <= 64) return gram_rows(z, u, 0);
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
