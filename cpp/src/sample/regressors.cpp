#include "sample/regressors.hpp"

#include "linalg/product.hpp"
#include "plan/solver.hpp"
#include "runtime/memory.hpp"
#include "runtime/message.hpp"

namespace lotest::detail {
namespace {

double normalise_column(Eigen::Ref<Vector> values) {
  const double norm = safe_norm(values);
  if (norm == 0) return 1;
  values /= norm;
  return norm;
}

}  // namespace

bool Regressors::has_whole_factor() const {
  return std::any_of(factors.begin(), factors.end(),
                     [](const FactorColumns& factor) { return factor.spans_constant(); });
}

void Regressors::add_times(const ConstMatrixRef& coefficients, double scale, MatrixRef out) const {
  add_product(out, *dense, Matrix(coefficients(dense_columns, Eigen::indexing::all)), scale);
  if (sparse.nonZeros() > 0) out.noalias() += sparse * (scale * coefficients);
  for (const FactorColumns& factor : factors) {
    for (Index j = 0; j < out.cols(); ++j) {
      Array effects(factor.levels() + 1);  // the first is that of no level
      effects << 0, scale * factor.scales * coefficients.col(j)(factor.columns).array();
      if (effects.isZero(0)) continue;
      parallel_pieces({0, rows()}, kRowsInPiece, [&](Range some) {
        for (Index row = some.begin; row < some.end; ++row)
          out(row, j) += factor.values[row] * effects[(*factor.codes)[row] + 1];
      });
    }
  }
}

Vector Regressors::times(const Vector& coefficients) const {
  if (coefficients.isZero(0)) return {};
  Vector image = large_vector(rows());
  add_times(coefficients, 1, image.setZero());
  return image;
}

Matrix Regressors::transposed_times(const ConstMatrixRef& block) const {
  Matrix out = large_zeros(cols(), block.cols());
  if (sparse.nonZeros() > 0) out.noalias() += sparse.transpose() * block;
  out(dense_columns, Eigen::indexing::all) = product(dense->transpose(), block);
  parallel_for(length(factors) * block.cols(), [&](Index task) {
    const FactorColumns& factor = factors[task % length(factors)];
    const Index j = task / length(factors);
    Array sums = Array::Zero(factor.levels() + 1);
    for (Index row = 0; row < rows(); ++row)
      sums[(*factor.codes)[row] + 1] += factor.values[row] * block(row, j);
    out.col(j)(factor.columns) = (factor.scales * sums.tail(factor.levels())).matrix();
  });
  return out;
}

Sparse Regressors::expanded(const std::vector<bool>& is_wanted) const {
  const auto for_each_entry = [&](const auto& visit) {
    for (Index j = 0; j < cols(); ++j) {
      for (Sparse::InnerIterator entry(sparse, j); is_wanted[j] && entry; ++entry)
        visit(entry.row(), j, entry.value());
    }
    for (const FactorColumns& factor : factors) {
      const ShortIndices& columns = factor.columns;
      if (std::none_of(columns.begin(), columns.end(), [&](Index j) { return is_wanted[j]; }))
        continue;
      for (Index row = 0; row < rows(); ++row) {
        if (const Index level = (*factor.codes)[row]; level >= 0 && is_wanted[columns[level]])
          visit(row, columns[level], factor.values[row] * factor.scales[level]);
      }
      Run::poll();
    }
  };
  Sparse out(rows(), cols());
  auto* starts = out.outerIndexPtr();
  for_each_entry([&](Index /*row*/, Index j, double /*value*/) { ++starts[j + 1]; });
  std::partial_sum(starts, starts + cols() + 1, starts);
  out.resizeNonZeros(starts[cols()]);
  ShortIndices next(starts, starts + cols());
  for_each_entry([&](Index row, Index j, double value) {
    out.innerIndexPtr()[next[j]] = shortened(row);
    out.valuePtr()[next[j]++] = value;
  });
  return out;
}

std::vector<RowSet> Regressors::columns_of_size(Index size) const {
  std::vector<RowSet> sets;
  for (Index at = 0; at < dense->cols(); ++at) {
    Indices found;
    for (Index row = 0; row < rows() && length(found) <= size; ++row) {
      if ((*dense)(row, at) != 0) found.push_back(row);
    }
    if (length(found) == size) sets.push_back({dense_columns[at], std::move(found)});
  }
  std::vector<bool> has_size(cols());
  for (Index j = 0; j < cols(); ++j) has_size[j] = sparse.col(j).nonZeros() == size;
  for (const FactorColumns& factor : factors) {
    const ShortIndices sizes = factor.sizes();
    for (Index level = 0; level < factor.levels(); ++level)
      has_size[factor.columns[level]] = sizes[level] == size;
  }
  const Sparse columns = expanded(has_size);
  for (Index j = 0; j < cols(); ++j) {
    const auto* first = columns.innerIndexPtr() + columns.outerIndexPtr()[j];
    if (has_size[j]) sets.push_back({j, {first, first + size}});
  }
  std::sort(sets.begin(), sets.end(),
            [](const RowSet& a, const RowSet& b) { return a.column < b.column; });
  return sets;
}

std::vector<bool> Regressors::has_intercepts(const FactorColumns& slopes) const {
  for (const FactorColumns& factor : factors) {
    const auto slope_of = pair_levels(factor, slopes);
    if (!slope_of) continue;
    std::vector<bool> found(slopes.levels(), true);
    if (slope_of->front() >= 0) found[slope_of->front()] = false;
    return found;
  }
  return std::vector<bool>(slopes.levels());
}

void Regressors::make_dense(const Indices& slopes) {
  if (slopes.empty() || !makes_dense(rows(), length(slopes), 0)) return;
  const ShortIndices place = positions_of(slopes, cols());
  Matrix wider = large_zeros(rows(), dense->cols() + length(slopes));
  wider.leftCols(dense->cols()) = *dense;
  for (FactorColumns& factor : factors) {
    const auto moves = [&](Index column) { return place[column] >= 0; };
    if (std::none_of(factor.columns.begin(), factor.columns.end(), moves)) continue;
    ShortIndices codes = *factor.codes;
    for (Index row = 0; row < rows(); ++row) {
      if (codes[row] < 0 || !moves(factor.columns[codes[row]])) continue;
      const Index level = std::exchange(codes[row], -1);
      wider(row, dense->cols() + place[factor.columns[level]]) =
          factor.values[row] * factor.scales[level];
    }
    factor = {std::move(codes), factor.columns, factor.scales, factor.values, true};
  }
  dense = std::make_shared<const Matrix>(std::move(wider));
  dense_columns.insert(dense_columns.end(), slopes.begin(), slopes.end());
}

void Regressors::find_factors() {
  if (sparse.nonZeros() == 0) return;
  Index most_levels = 0;
  for (const FactorColumns& factor : factors) most_levels = std::max(most_levels, factor.levels());
  for (FactorColumns& found : extract_factors(sparse, root_weights, most_levels))
    factors.push_back(std::move(found));
}

Vector Regressors::normalise(Matrix dense_values) {
  Vector lengths = Vector::Ones(cols());
  parallel_for(length(factors) + dense_values.cols(), [&](Index task) {
    if (const Index at = task - length(factors); at >= 0) {
      lengths[dense_columns[at]] = normalise_column(dense_values.col(at));
      return;
    }
    FactorColumns& factor = factors[task];
    const Array roots = factor.sums_of_squares().sqrt();
    if (!(roots > 1e-153).all())
      refuse("weights: some are too small beside the largest to be squared; drop those rows");
    lengths(factor.columns) = (factor.scales.abs() * roots).matrix();
    factor.scales = factor.scales.sign() / roots;
  });
  for (Index j = 0; j < cols() && sparse.nonZeros() > 0; ++j) {
    if (sparse.col(j).nonZeros() > 0) lengths[j] = normalise_column(stored_values(sparse, j));
  }
  for (Index j = 0; j < cols(); ++j) {
    if (!std::isfinite(lengths[j])) refuse(named::column(j), " is too large to square; rescale it");
  }
  dense = std::make_shared<const Matrix>(std::move(dense_values));
  return lengths;
}

}  // namespace lotest::detail
