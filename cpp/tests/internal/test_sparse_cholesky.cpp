#include "linalg/selected_inverse.hpp"
#include "plain.hpp"
#include "suite.hpp"

namespace lotest::detail::test_sparse_cholesky {

/// A Laplacian of a chain, a tangle with leaves, a ring and a lone vertex, and then a border whose
/// last column repeats another. It loses a dimension for each of those five.
struct Example {
  static constexpr Index kVertices = 900, kBorder = 4, kSize = kVertices + kBorder;
  static constexpr Index kRank = kSize - 5;
  Matrix dense = Matrix::Zero(kSize, kSize);
  SymmetricMatrix matrix;
  Random random{1, 0};

  Example() {
    const auto any = [&](Index count) { return static_cast<Index>(random.bits() % count); };
    for (Index at = 1; at < 100; ++at) join(at - 1, at);
    for (Index at = 0; at < 4000; ++at) join(100 + at % 400, 100 + (at + 1 + any(399)) % 400);
    for (Index at = 500; at < 800; ++at) {
      for (Index link = 0; link <= at % 7; ++link) join(at, 100 + any(at - 100));
    }
    for (Index at = 0; at < 99; ++at) join(800 + at, 800 + (at + 1) % 99);
    matrix = {Matrix(dense.topLeftCorner(kVertices, kVertices).triangularView<Eigen::Lower>())
                  .sparseView(),
              dense.bottomRows(kBorder), 2};
  }
  void join(Index a, Index b) {
    const double weight = std::exp(random.uniform()) / 8;
    SparseVector row{{a, weight}, {b, -weight}};
    for (Index j = kVertices; j < kSize - 1; ++j)
      row.emplace_back(j, (random.uniform() - 0.5) / 20);
    row.emplace_back(kSize - 1, row[2].second);
    for (const auto& [i, left] : row) {
      for (const auto& [j, right] : row) dense(i, j) += left * right;
    }
  }

  /// By Gauss and Jordan's method, on all columns but the dependent ones.
  Matrix inverse(const Indices& dependent) const {
    Matrix h = dense;
    for (const Index k : dependent) h.row(k).setZero(), h.col(k).setZero();
    for (Index k = 0; k < kSize; ++k) {
      if (h(k, k) == 0) continue;
      const Vector column = h.col(k) / h(k, k);
      const double pivot = h(k, k);
      for (Index j = 0; j < kSize; ++j) h.col(j) -= (pivot * column[j]) * column;
      h.col(k) = column;
      h.row(k) = column.transpose();
      h(k, k) = -1 / pivot;
    }
    return -h;
  }
};

void agrees(const Matrix& actual, const Matrix& expected, const std::string& name) {
  check::that((actual - expected).norm() <= 1e-9 * expected.norm(), name + " agrees");
}

void counts_are_those_of_elimination() {
  const Example example;
  const Ordering ordering = Ordering::of(example.matrix, [] {});
  const Index count = Example::kVertices;
  Matrix filled = Matrix(example.dense(ordering.columns, ordering.columns)).cwiseAbs().cwiseSign();
  for (Index k = 0; k < count; ++k) {
    const Vector column = filled.col(k).tail(count - k - 1).cwiseSign();
    check::that(real(ordering.below[k]) == column.sum(), "the column's count");
    for (Index j = 0; j < column.size(); ++j) {
      if (column[j] != 0) filled.col(k + 1 + j).tail(column.size()) += column;
    }
  }
  check::that(ordering.operations < Ordering::dense(example.matrix).operations / 10,
              "it is sparse");
}

void matches_dense_algebra(bool is_sparse) {
  const Example example;
  const auto factor = std::make_shared<const SparseCholesky>(
      example.matrix,
      is_sparse ? Ordering::of(example.matrix, [] {}) : Ordering::dense(example.matrix), 1e-11);
  check::that(is_sparse ? factor->fronts().count() > 200 : factor->fronts().count() == 2,
              "the fronts");
  check::that(factor->rank() == Example::kRank, "the rank");
  const Indices dependent = factor->dependent();
  check::that(dependent.back() == Example::kSize - 1, "the late column gives way");
  const Matrix h = example.inverse(dependent);

  for (const Index vectors : {1, 3, 21}) {
    const Matrix x = random_columns(vectors, Example::kSize);
    const Matrix solved = product(x, h);
    agrees(factor->solve(x), solved, "a solve");
    agrees(factor->forms(x), row_dots(x, solved), "a form");
  }
  const SelectedInverse inverse(factor);
  const Matrix columns = inverse.solve({{{3, 1.0}}, {{700, 2.0}, {150, -1.0}, {902, 1.0}}});
  agrees(columns.col(0), h.col(3), "a column");
  agrees(columns.col(1), 2 * h.col(700) - h.col(150) + h.col(902), "a sum of columns");

  Sparse w = example.matrix.lower;
  w.conservativeResize(Example::kSize, Example::kSize);
  w.coeffs() = random_columns(w.nonZeros(), 1);
  w.coeffRef(901, 7) = 0.3;
  Matrix whole = w;
  mirror_lower(whole);
  const SelectedEntries sandwich = inverse.sandwich(w);
  const Matrix held = example.dense.cwiseAbs().cwiseSign();
  const auto on_pattern = [&](const SelectedEntries& entries) -> Matrix {
    return Matrix::NullaryExpr(Example::kSize, Example::kSize, [&](Index i, Index j) {
      return held(i, j) == 0 ? 0 : entries(i, j);
    });
  };
  agrees(on_pattern(inverse), h.cwiseProduct(held), "the selected inverse");
  agrees(on_pattern(sandwich), product(h, product(whole, h)).cwiseProduct(held), "the sandwich");
}

void bits_do_not_depend_on_threads() {
  const Example example;
  const auto solution = [&](int threads) {
    Options options;
    options.threads = threads;
    const Run run(options);
    const auto factor = std::make_shared<const SparseCholesky>(
        example.matrix, Ordering::of(example.matrix, [] {}), 1e-11);
    return SelectedInverse(factor).solve({{{600, 1.0}}});
  };
  check::that(solution(1) == solution(3), "the same bits");
}

void many_fronts() { matches_dense_algebra(true); }
void one_front() { matches_dense_algebra(false); }

const Suite kSuite("sparse_cholesky",
                   {{"counts are those of elimination", counts_are_those_of_elimination},
                    {"many fronts match dense algebra", many_fronts},
                    {"one front does", one_front},
                    {"bits do not depend on threads", bits_do_not_depend_on_threads}});

}  // namespace lotest::detail::test_sparse_cholesky
