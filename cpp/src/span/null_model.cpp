#include "span/null_model.hpp"

#include <cmath>

#include "linalg/qr.hpp"
#include "linalg/union_find.hpp"
#include "runtime/message.hpp"
#include "sample/checks.hpp"

namespace lotest::detail {
namespace {

void check_hypothesis(const Hypothesis& hypothesis, Index count) {
  check_columns(hypothesis.zero_columns, count);
  for (const Indices& set : hypothesis.equal_columns) check_columns(set, count);
  const MatrixView& R = hypothesis.R;
  if (R.rows != 0) check_width(R, count);
  if (hypothesis.q.size != 0 && hypothesis.q.size != R.rows) {
    refuse("q has ", hypothesis.q.size, " values but R has ", R.rows,
           " rows; give one for each restriction");
  }
  check_view("R", R.data, R.rows, R.cols);
}

Sparse with_unit_columns(Sparse matrix) {
  for (Index j = 0; j < matrix.cols(); ++j)
    stored_values(matrix, j) /= safe_norm(stored_values(matrix, j));
  return matrix;
}

/// A basis for the coefficients that meet the zero and equality parts, by union-find.
Sparse tie_columns(const Hypothesis& hypothesis, const Vector& lengths) {
  const Index zero = lengths.size();  // stands for a coefficient fixed at zero
  UnionFind tied(zero + 1);
  for (const Index column : hypothesis.zero_columns) tied.join(column, zero);
  for (const Indices& set : hypothesis.equal_columns) {
    for (const Index column : set) tied.join(column, set.front());
  }
  const Index fixed = tied.root(zero);
  ShortIndices vector_of(zero + 1, -1);
  std::int32_t count = 0;
  for (Index j = 0; j < zero; ++j) {
    if (const Index root = tied.root(j); root != fixed && vector_of[root] < 0)
      vector_of[root] = count++;
  }
  SparseRows basis(zero, count);
  basis.reserve(zero);
  for (Index j = 0; j < zero; ++j) {
    basis.startVec(j);
    if (const Index shared = vector_of[tied.root(j)]; shared >= 0)
      basis.insertBack(j, shared) = lengths[j];
  }
  basis.finalize();
  return with_unit_columns(basis);
}

/// An equation with its right-hand side last, scaled to one at its pivot.
struct Equation {
  Array values;
  Index pivot;
};

/// Subtracts multiples of the equations, and zeroes what is only their rounding error. Judging
/// each entry by its own history keeps the outcome free of the regressors' units.
template <class Iterator>
void eliminate(Array& values, Array& size, Iterator first, Iterator last) {
  for (; first != last; ++first) {
    const double factor = values[first->pivot];
    if (factor == 0 || std::abs(factor) <= kRankTolerance * size[first->pivot]) continue;
    values -= factor * first->values;
    size = size.max(std::abs(factor) * first->values.abs());
    Run::poll();
  }
  values = (values.abs() <= kRankTolerance * size).select(0, values);
}

/// R beta = q in reduced row echelon form, for beta = tied * (unknowns) / lengths.
std::vector<Equation> reduce(const Hypothesis& hypothesis, const Sparse& tied,
                             const Vector& lengths) {
  if (hypothesis.R.rows == 0) return {};
  const Index count = tied.cols();
  Indices unknown(lengths.size(), -1);
  Vector factor(lengths.size());
  for (Index j = 0; j < count; ++j) {
    for (Sparse::InnerIterator entry(tied, j); entry; ++entry) {
      unknown[entry.row()] = j;
      factor[entry.row()] = entry.value() / lengths[entry.row()];
    }
  }
  std::vector<Equation> equations;
  Array size(count + 1);
  for (Index row = 0; row < hypothesis.R.rows; ++row) {
    Array values = Array::Zero(count + 1);
    size.setZero();
    for (Index j = 0; j < lengths.size(); ++j) {
      if (hypothesis.R(row, j) == 0 || unknown[j] < 0) continue;
      values[unknown[j]] += hypothesis.R(row, j) * factor[j];
      size[unknown[j]] += std::abs(hypothesis.R(row, j) * factor[j]);
    }
    values[count] = hypothesis.q.size == 0 ? 0 : hypothesis.q[row];
    size[count] = std::abs(values[count]);
    if (!std::isfinite(size.sum()))
      refuse("R: row ", row, " overflows in the units of X; rescale them");
    eliminate(values, size, equations.begin(), equations.end());
    size = values.abs();
    if (const double largest = count > 0 ? size.head(count).maxCoeff() : 0; largest > 0) {
      const Index pivot = std::find(size.begin(), size.end(), largest) - size.begin();
      values /= double{values[pivot]};
      equations.push_back({std::move(values), pivot});
    } else if (values[count] != 0) {
      refuse("R and q are contradictory: no coefficients satisfy restriction ", row,
             " (counted from 0) along with the others; correct or remove it");
    }
  }
  for (auto equation = equations.rbegin(); equation != equations.rend(); ++equation) {
    size = equation->values.abs();
    eliminate(equation->values, size, equations.rbegin(), equation);
  }
  return equations;
}

}  // namespace

NullModel solve_hypothesis(const Hypothesis& hypothesis, const Vector& lengths) {
  check_hypothesis(hypothesis, lengths.size());
  check_finite(remark("R"), hypothesis.R);
  check_finite(remark("q"), hypothesis.q);
  NullModel null{tie_columns(hypothesis, lengths), Vector::Zero(lengths.size()),
                 length(hypothesis.zero_columns) + hypothesis.R.rows};
  for (const Indices& set : hypothesis.equal_columns) {
    null.stated += std::max<Index>(length(set) - 1, 0);
  }
  const std::vector<Equation> equations = reduce(hypothesis, null.basis, lengths);
  if (equations.empty()) return null;

  const Index count = null.basis.cols();
  Vector particular = Vector::Zero(count);
  std::vector<bool> is_pivot(count);
  for (const Equation& equation : equations) {
    particular[equation.pivot] = equation.values[count];
    is_pivot[equation.pivot] = true;
  }
  std::vector<Eigen::Triplet<double, Index>> entries;
  Index free = 0;
  for (Index j = 0; j < count; ++j) {
    if (is_pivot[j]) continue;
    entries.emplace_back(j, free, 1);
    for (const Equation& equation : equations) {
      if (equation.values[j] != 0) entries.emplace_back(equation.pivot, free, -equation.values[j]);
    }
    ++free;
  }
  null.offset = null.basis * particular;
  Sparse solutions(count, free);
  solutions.setFromTriplets(entries.begin(), entries.end());
  null.basis = null.basis * with_unit_columns(solutions);
  return null;
}

std::vector<bool> restricted_columns(const Hypothesis& hypothesis, Index count) {
  check_hypothesis(hypothesis, count);
  std::vector<bool> restricted(count);
  for (const Index column : hypothesis.zero_columns) restricted[column] = true;
  for (const Indices& set : hypothesis.equal_columns) {
    for (const Index column : set) restricted[column] = true;
  }
  for_each_entry(hypothesis.R, [&](double value, Index /*row*/, Index column) {
    if (value != 0) restricted[column] = true;
  });
  return restricted;
}

}  // namespace lotest::detail
