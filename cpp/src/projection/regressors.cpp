#include "projection/regressors.hpp"

#include <cmath>

#include "linalg/product.hpp"
#include "runtime/memory.hpp"
#include "runtime/message.hpp"
#include "runtime/parallel.hpp"

namespace lotest::detail {
namespace {

// Sparse columns are factored through their Gram matrix, which suits dummies but squares the
// condition number of anything else. So other columns are made dense, up to this many entries,
// and past that if they are fairly full.
constexpr double kMaxDensified = 2.5e7;

/// The combinations that take only sparse columns, or else those that do not.
Indices combinations_that_are(bool sparse, const Sparse& combinations,
                              const ShortIndices& sparse_position) {
  Indices chosen;
  for (Index j = 0; j < combinations.cols(); ++j) {
    Sparse::InnerIterator entry(combinations, j);
    while (entry && sparse_position[entry.row()] >= 0) ++entry;
    if (sparse == !entry) chosen.push_back(j);
  }
  return chosen;
}

std::vector<bool> choose_dense(const Data& data, Index rows) {
  std::vector<bool> dense(data.first_column(data.factors.size()));
  const SparseView& sparse = data.sparse;
  Indices varying;
  for (Index j = 0; j < sparse.cols; ++j) {
    const double* end = sparse.values + sparse.starts[j + 1];
    if (std::adjacent_find(sparse.values + sparse.starts[j], end, std::not_equal_to()) != end) {
      varying.push_back(j);
    }
  }
  const bool all_fit = real(length(varying)) * real(rows) <= kMaxDensified;
  for (const Index j : varying) {
    dense[data.X.cols + j] = all_fit || 8 * (sparse.starts[j + 1] - sparse.starts[j]) > rows;
  }
  std::fill_n(dense.begin(), data.X.cols, true);
  return dense;
}

double normalise(Eigen::Ref<Vector> values, Index column) {
  const double norm = safe_norm(values);
  if (!std::isfinite(norm)) refuse(named::column(column), " is too large to square; rescale it");
  if (norm == 0) return 1;
  values /= norm;
  return norm;
}

/// Scales each column to unit length, and returns the lengths that they had.
Vector normalise_columns(Regressors& regressors) {
  Vector lengths(regressors.cols());
  parallel_for(regressors.dense.cols(), [&](Index at) {
    const Index column = regressors.dense_columns[at];
    lengths[column] = normalise(regressors.dense.col(at), column);
  });
  parallel_pieces({0, regressors.sparse.cols()}, 1024, [&](Range some) {
    for (Index at = some.begin; at < some.end; ++at) {
      const Index column = regressors.sparse_columns[at];
      lengths[column] = normalise(stored_values(regressors.sparse, at), column);
    }
  });
  return lengths;
}

}  // namespace

Vector Regressors::times(const Vector& coefficients) const {
  if (coefficients.isZero(0)) return {};
  return dense * Vector(coefficients(dense_columns)) +
         sparse * Vector(coefficients(sparse_columns));
}

Matrix Regressors::transposed_times(const ConstMatrixRef& block) const {
  Matrix out(cols(), block.cols());
  out(dense_columns, Eigen::indexing::all) = product(dense.transpose(), block);
  out(sparse_columns, Eigen::indexing::all) = Matrix(sparse.transpose() * block);
  return out;
}

Regressors Regressors::on_rows(const Indices& kept, Vector& lengths) const {
  Regressors out{dense(kept, Eigen::indexing::all), Sparse(length(kept), sparse.cols()),
                 dense_columns, sparse_columns};
  const ShortIndices position = positions_of(kept, rows());
  out.sparse.reserve(sparse.nonZeros());
  for (Index j = 0; j < sparse.cols(); ++j) {
    out.sparse.startVec(j);
    for (Sparse::InnerIterator entry(sparse, j); entry; ++entry) {
      if (position[entry.row()] >= 0)
        out.sparse.insertBack(position[entry.row()], j) = entry.value();
    }
  }
  out.sparse.finalize();
  lengths.array() *= normalise_columns(out).array();
  return out;
}

std::vector<RowSet> Regressors::columns_of_size(Index size) const {
  std::vector<RowSet> sets;
  for (Index at = 0; at < dense.cols(); ++at) {
    Indices found;
    for (Index row = 0; row < rows() && length(found) <= size; ++row) {
      if (dense(row, at) != 0) found.push_back(row);
    }
    if (length(found) == size) sets.push_back({dense_columns[at], std::move(found)});
  }
  for (Index at = 0; at < sparse.cols(); ++at) {
    const auto* first = sparse.innerIndexPtr() + sparse.outerIndexPtr()[at];
    if (sparse.col(at).nonZeros() == size)
      sets.push_back({sparse_columns[at], {first, first + size}});
  }
  std::sort(sets.begin(), sets.end(),
            [](const RowSet& a, const RowSet& b) { return a.column < b.column; });
  return sets;
}

Sparse Regressors::sparse_combinations(const Sparse& combinations) const {
  const ShortIndices position = positions_of(sparse_columns, cols());
  const Indices chosen = combinations_that_are(true, combinations, position);
  Index max_entries = 0;
  for (const Index j : chosen) {
    for (Sparse::InnerIterator entry(combinations, j); entry; ++entry)
      max_entries += sparse.col(position[entry.row()]).nonZeros();
  }
  Sparse out(rows(), length(chosen));
  out.reserve(max_entries);
  Vector sum;
  for (Index at = 0; at < length(chosen); ++at) {
    out.startVec(at);
    Sparse::InnerIterator entry(combinations, chosen[at]);
    if (combinations.col(chosen[at]).nonZeros() == 1) {
      for (Sparse::InnerIterator own(sparse, position[entry.row()]); own; ++own)
        out.insertBack(own.row(), at) = entry.value() * own.value();
      continue;
    }
    sum.setZero(rows());
    for (; entry; ++entry) sum += entry.value() * sparse.col(position[entry.row()]);
    for (Index row = 0; row < rows(); ++row) {
      if (sum[row] != 0) out.insertBack(row, at) = sum[row];
    }
    Run::poll();
  }
  out.finalize();
  return out;
}

Matrix Regressors::dense_combinations(const Sparse& combinations) const {
  const ShortIndices sparse_position = positions_of(sparse_columns, cols());
  const ShortIndices dense_position = positions_of(dense_columns, cols());
  const Indices chosen = combinations_that_are(false, combinations, sparse_position);
  Matrix out = large_zeros(rows(), length(chosen));
  parallel_for(out.cols(), [&](Index at) {
    for (Sparse::InnerIterator entry(combinations, chosen[at]); entry; ++entry) {
      if (dense_position[entry.row()] >= 0) {
        out.col(at) += entry.value() * dense.col(dense_position[entry.row()]);
      } else {
        out.col(at) += entry.value() * sparse.col(sparse_position[entry.row()]);
      }
    }
  });
  return out;
}

Regressors gather_regressors(const Data& data, const Indices& rows, const Vector& root_weights,
                             Vector& lengths) {
  const Index n = length(rows);
  const std::vector<bool> is_dense = choose_dense(data, n);
  Regressors out;
  Indices place(is_dense.size());
  for (Index j = 0; j < length(is_dense); ++j) {
    Indices& columns = is_dense[j] ? out.dense_columns : out.sparse_columns;
    place[j] = length(columns);
    columns.push_back(j);
  }
  const Index width = length(out.dense_columns);
  require_memory(real(n) * (5 * real(width) + 8 * real(length(data.factors))),
                 message("factorising ", n, " rows with ", width, " dense columns"),
                 "pass dummies as fixed effects or as a sparse matrix, or use fewer columns");

  out.dense = large_zeros(n, width);
  parallel_pieces({0, data.X.cols}, 16, [&](Range columns) {
    for (Index first = 0; first < n; first += 64) {
      for (Index j = columns.begin; j < columns.end; ++j) {
        for (Index i = first; i < std::min(n, first + 64); ++i) {
          out.dense(i, j) = data.X(rows[i], j) * root_weights[i];
        }
      }
    }
  });

  const ShortIndices position = positions_of(rows, data.y.size);
  out.sparse.resize(n, length(out.sparse_columns));
  auto* starts = out.sparse.outerIndexPtr();
  for_each_nonzero(data, [&](Index row, Index j, double /*value*/) {
    if (position[row] >= 0 && !is_dense[j]) ++starts[place[j] + 1];
  });
  std::partial_sum(starts, starts + out.sparse.cols() + 1, starts);
  out.sparse.resizeNonZeros(starts[out.sparse.cols()]);
  Indices next(starts, starts + out.sparse.cols());
  for_each_nonzero(data, [&](Index row, Index j, double value) {
    const Index i = position[row];
    if (i < 0) return;
    if (is_dense[j]) {
      out.dense(i, place[j]) = value * root_weights[i];
    } else {
      out.sparse.innerIndexPtr()[next[place[j]]] = shortened(i);
      out.sparse.valuePtr()[next[place[j]]++] = value * root_weights[i];
    }
  });

  lengths = normalise_columns(out);
  return out;
}

ShortIndices positions_of(const Indices& rows, Index count) {
  ShortIndices positions(count, -1);
  for (Index at = 0; at < length(rows); ++at) positions[rows[at]] = shortened(at);
  return positions;
}

}  // namespace lotest::detail
