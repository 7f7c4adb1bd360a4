#include "levels/level_columns.hpp"

#include "linalg/eigenvalues.hpp"
#include "linalg/product.hpp"
#include "linalg/sparse_lines.hpp"
#include "linalg/sparse_sum.hpp"
#include "runtime/memory.hpp"

namespace lotest::detail {
namespace {

/// The rows of an input, beyond its dense columns.
class SparseRowReader {
 public:
  explicit SparseRowReader(const Input& input) : input_(input) {
    const SparseView& sparse = input.sparse;
    if (sparse.cols == 0) return;
    const Index entries = sparse.starts[sparse.cols];
    rows_ = SparseLines{{sparse.starts, sparse.starts + sparse.cols + 1},
                        {sparse.row_indices, sparse.row_indices + entries},
                        {sparse.values, sparse.values + entries}}
                .transposed(input.rows);
  }

  void append(Index row, SparseVector& entries) const {
    Index first = length(input_.columns);
    if (input_.sparse.cols > 0) {
      for (Index at = rows_.starts[row]; at < rows_.starts[row + 1]; ++at)
        entries.emplace_back(first + rows_.indices[at], rows_.values[at]);
    }
    first += input_.sparse.cols;
    for (const auto* sets : {&input_.slopes, &input_.factors}) {
      for (const Input::Factor& own : *sets) {
        if (own.codes[row] >= 0)
          entries.emplace_back(first + own.codes[row], own.slope.size == 0 ? 1 : own.slope[row]);
        first += own.levels;
      }
    }
  }

 private:
  const Input& input_;
  SparseLines rows_;
};

}  // namespace

LevelColumns::LevelColumns(const Sample& used, const Levels& levels, const Indices& classes,
                           const Covariates& given)
    : weights(Array::Zero(levels.count)) {
  const Input& input = given.input;
  const Index width = input.width(), dense = length(input.columns);
  require_memory(real(width) * (3 * real(levels.count) + 4 * real(width)),
                 message("a regression of the effects on ", width, " columns"), "use fewer");
  means.setZero(width, levels.count);
  within.setZero(width, width);
  const SparseRowReader reader(input);
  // A class's first row is its origin, so that a large mean costs no digits.
  Matrix origins(dense, levels.count);
  std::vector<bool> has_origin(levels.count);
  SparseVector entries;
  for (Index row = 0; row < used.size(); ++row) {
    const Index level = levels.codes[row], own = classes[level];
    const Index place = given.places.empty() ? used.rows[row] : given.places[used.rows[row]];
    if (own < 0 || place < 0) continue;
    entries.resize(dense);
    for (Index j = 0; j < dense; ++j) {
      if (!has_origin[own]) origins(j, own) = input.columns[j][place];
      entries[j] = {j, input.columns[j][place] - origins(j, own)};
    }
    has_origin[own] = true;
    reader.append(place, entries);
    const double weight = square(used.root_weights()[row]);
    weights[level] += weight;
    for (auto a = entries.begin(); a != entries.end(); ++a) {
      means(a->first, level) += weight * a->second;
      for (auto b = a; b != entries.end(); ++b)
        within(b->first, a->first) += weight * a->second * b->second;
    }
    if (row % kRowsInPiece == 0) Run::poll();
  }
  if (!within.allFinite())
    refuse("the squares of the columns are too large for a float; rescale them");
  mirror_lower(within);
  const Matrix sums = means;
  means.array().rowwise() /= (weights > 0).select(weights, 1).transpose();
  within -= product(sums, means.transpose());
}

void LevelColumns::centre(const Indices& classes, const Array& level_weights) {
  squares = means.cwiseAbs2() * level_weights.matrix();
  Matrix sums = Matrix::Zero(means.rows(), means.cols());
  Array totals = Array::Zero(means.cols());
  for (Index level = 0; level < means.cols(); ++level) {
    if (!(level_weights[level] > 0)) continue;
    sums.col(classes[level]) += level_weights[level] * means.col(level);
    totals[classes[level]] += level_weights[level];
  }
  for (Index level = 0; level < means.cols(); ++level) {
    if (level_weights[level] > 0) {
      means.col(level) -= sums.col(classes[level]) / totals[classes[level]];
    } else {
      means.col(level).setZero();
    }
  }
}

CentredInverse::CentredInverse(const Matrix& gram, const Vector& squares, const Indices& terms,
                               const Remark& name) {
  constexpr double kRounding = 1e-10;  // of a sum of squares
  const Index width = gram.rows();
  const Vector scales = (gram.diagonal().array() > kRounding * squares.array())
                            .select(gram.diagonal().array().rsqrt(), 0);
  for (Index j = 0; j < width; ++j) {
    bool varies = scales[j] > 0;
    for (Index other = 0; other < length(terms) && !varies; ++other)
      varies = terms[other] == terms[j] && scales[other] > 0;
    if (varies) continue;
    refuse(named::covariate(j), " is constant among the levels of ", name,
           " that can be compared, ", "within each of their connected sets; leave it out");
  }
  Eigensystem system;
  system.compute(scales.asDiagonal() * gram * scales.asDiagonal());
  const Array is_kept = (system.values.array() > kRounding).cast<double>();
  rank = (is_kept > 0).count();
  const Matrix scaled = scales.asDiagonal() * system.vectors;
  const Vector inverses = (is_kept > 0).select(system.values.array().inverse(), 0);
  matrix = product(Matrix(scaled * inverses.asDiagonal()), scaled.transpose());
  const Vector lost = system.vectors.cwiseAbs2() * (1 - is_kept).matrix();
  for (Index j = 0; j < width; ++j) is_identified.push_back(lost[j] < 1e-8);
}

}  // namespace lotest::detail
