#include "blocks/tested_space.hpp"

#include "blocks/features.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/product.hpp"
#include "plan/plan.hpp"
#include "runtime/memory.hpp"
#include "runtime/message.hpp"
#include "runtime/random.hpp"

namespace lotest::detail {
namespace {

Compressed compress_by_basis(const ConstMatrixRef& q, const Vector& variances,
                             const Vector& vector) {
  Matrix matrix = large_zeros(q.cols(), q.cols());
  const Range all{0, q.rows()};
  constexpr Index kRows = 1024;
  Matrix weighted = large_matrix(std::min(kRows, q.rows()), q.cols());
  for (Index index = 0; index < all.piece_count(kRows); ++index) {
    const Range rows = all.piece(index, kRows);
    const auto some = q.middleRows(rows.begin, rows.size());
    parallel_pieces({0, q.cols()}, 256, [&](Range part) {
      weighted.block(0, part.begin, rows.size(), part.size()) =
          variances.segment(rows.begin, rows.size()).asDiagonal() *
          some.middleCols(part.begin, part.size());
    });
    add_lower_product(matrix, some.transpose(), weighted.topRows(rows.size()));
  }
  mirror_lower(matrix);
  return {std::move(matrix), q.transpose() * vector};
}

/// B = F H F', where F has the columns of all its terms and H is block-diagonal. With G = F'F, and
/// L L' the part of G H G = F'BF on r independent columns, Q = F (H G) L^-T is a basis of B. This
/// takes a time that hardly grows with the rows. Empty if the terms are too ill-conditioned.
std::optional<Compressed> compress_by_features(const Features& features, Index rank,
                                               const Vector& variances, const Vector& vector) {
  const Stage stage("F-bar weights", 1);
  const Index width = features.count();
  Matrix plain = large_zeros(width, width);
  Matrix weighted = large_zeros(width, width);
  Vector image = Vector::Zero(width);
  // Each of the two tasks fills one matrix, in the order of the rows.
  parallel_for(2, [&](Index task) {
    Matrix& gram = task == 0 ? plain : weighted;
    SparseVector entries;
    for (Index i = 0; i < vector.size(); ++i) {
      features.read_row(i, entries);
      for (const auto& [column, value] : entries) {
        const double scale = task == 0 ? value : value * variances[i];
        for (const auto& [row, other] : entries) gram(row, column) += scale * other;
        if (task == 0) image[column] += value * vector[i];
      }
      if (i % 1024 == 0) Run::poll();
    }
  });
  Matrix fits = features.inverses().tested_fit(plain, Matrix(width, 0)).transpose();  // H G
  Matrix factor = large_zeros(width, width);
  add_lower_product(factor, plain, fits);
  const Pivots pivots = invert_cholesky_factor(factor, 1e-5, rank);
  if (pivots.rank < rank) return {};
  const Indices chosen(pivots.order.begin(), pivots.order.begin() + rank);
  fits = product(Matrix(fits(Eigen::indexing::all, chosen)),
                 factor.topLeftCorner(rank, rank).transpose());
  Matrix matrix = large_zeros(rank, rank);
  add_lower_product(matrix, fits.transpose(), product(weighted, fits));
  mirror_lower(matrix);
  return Compressed{std::move(matrix), fits.transpose() * image};
}

/// Random columns S, with a few nonzeros a row, such that B S spans the tested space.
Sparse random_sketch(const Array& leverages, Index width, Index density) {
  Random random(0, density);
  std::vector<Eigen::Triplet<double, Index>> entries;
  for (Index i = 0; i < leverages.size(); ++i) {
    // A direction that rests on few rows needs many entries in each.
    const auto count = 1 + static_cast<Index>(real(density) * leverages[i]);
    for (Index draw = 0; draw < count; ++draw) {
      const auto column = static_cast<Index>(random.uniform() * real(width));
      entries.emplace_back(i, column, (random.uniform() - 0.5) / std::sqrt(real(count)));
    }
  }
  Sparse sketch(leverages.size(), width);
  sketch.setFromTriplets(entries.begin(), entries.end());
  return sketch;
}

/// With L L' = S'BS, the basis is Q = B S L^-T, since then Q'Q = L^-1 S'BS L^-T = I. It is never
/// held: n x r may be far too large.
Compressed compress_by_sketch(const Projection& tested, const Vector& variances,
                              const Vector& vector) {
  const Index rank = tested.rank();
  const Index width = rank + 10 + rank / 50;
  const Index step = tested.size() > 200'000 ? 8 : 32;
  for (Index density = 16; density <= 4096; density *= 16) {
    const Sparse sketch = random_sketch(tested.diagonal(), width, density);
    Matrix gram(width, width);
    Matrix weighted(width, width);
    Stage stage("F-bar weights", real(width));
    parallel_pieces({0, width}, step, [&](Range columns) {
      Matrix block = tested.times(Matrix(sketch.middleCols(columns.begin, columns.size())));
      gram.middleCols(columns.begin, columns.size()) = sketch.transpose() * block;
      block.array().colwise() *= variances.array();
      weighted.middleCols(columns.begin, columns.size()) = sketch.transpose() * tested.times(block);
      stage.advance(real(columns.size()));
    });
    const Pivots pivots = invert_cholesky_factor(gram, 1e-6 * gram.diagonal().maxCoeff(), rank);
    if (pivots.rank < rank) continue;
    const Indices chosen(pivots.order.begin(), pivots.order.begin() + rank);
    const auto inverse = gram.topLeftCorner(rank, rank);
    const Vector sketched = sketch.transpose() * vector;
    Matrix matrix = large_zeros(rank, rank);
    add_lower_product(matrix, product(inverse, Matrix(weighted(chosen, chosen))),
                      inverse.transpose());
    mirror_lower(matrix);
    return {std::move(matrix), inverse * Vector(sketched(chosen))};
  }
  refuse("the tested directions are too nearly collinear for their F-bar weights; pass the ",
         "regressors as a dense matrix, or use critical=\"simplified\"");
}

}  // namespace

Compressed compress(const Nested& nested, const Vector& variances, const Vector& vector) {
  const Index rank = nested.tested.rank();
  require_memory((nested.basis == nullptr ? 5.2 : 2) * square(real(rank)),
                 message("a covariance matrix of ", rank, " restrictions"),
                 "use the leave-out test with critical=\"auto\", which needs none above 2,000");
  if (nested.basis != nullptr) return compress_by_basis(nested.basis->basis(), variances, vector);
  const Features features(Projection::identity(vector.size()), nested.tested);
  if (!nested.tested.has_identity() &&
      compresses_by_features(vector.size(), rank, features.count(), features.row_entries())) {
    if (auto found = compress_by_features(features, rank, variances, vector))
      return *std::move(found);
  }
  return compress_by_sketch(nested.tested, variances, vector);
}

}  // namespace lotest::detail
