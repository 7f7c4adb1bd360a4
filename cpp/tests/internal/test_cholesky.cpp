#include <algorithm>
#include <array>

#include "linalg/cholesky.hpp"
#include "plain.hpp"
#include "suite.hpp"

// Strips have 128 columns. The inverse and the square take rows in pieces of 384.
namespace lotest::detail::test_cholesky {

using namespace plain;

constexpr double kZeroPivot = 1e-9;

/// A diagonal in no order, which makes most steps swap, plus a dense matrix of rank three.
Matrix positive_definite(Index size, Random& random) {
  const Matrix factor = uniform(size, 3, random);
  Matrix a = times(factor, transposed(factor));
  for (Index i = 0; i < size; ++i) a(i, i) += 1 + 4 * random.uniform();
  return a;
}

/// Factors the lower triangle of A, and checks W A W' = I on the chosen columns, for W = L^-1.
Pivots check_inverse(MatrixView a, double tolerance, Index most, Index rank, Random& random) {
  const std::string name = text(" at size ", a.rows, " and rank ", rank);
  Matrix work = tabulate(a.rows, a.rows, [&](Index i, Index j) { return i < j ? kNan : a(i, j); });
  Pivots pivots = invert_cholesky_factor(work, tolerance, most);
  check::that(pivots.rank == rank, text("the rank is ", pivots.rank, name));
  Indices sorted = pivots.order;
  std::sort(sorted.begin(), sorted.end());
  check::that(sorted == index_range(0, a.rows), "the order is a permutation" + name);

  const MatrixView w = block(work, 0, 0, rank, rank);
  for (Index j = 0; j < rank; ++j) {
    const double* column = &work(0, j);
    check::that(std::all_of(column, column + j, [](double v) { return v == 0; }),
                "W is lower triangular" + name);
    // Pivot j is 1 / W_jj^2.
    check::that(w(j, j) > (j == 0 ? 0 : w(j - 1, j - 1) * (1 - 1e-12)), "pivots fall" + name);
  }
  const Index* order = pivots.order.data();
  const Matrix chosen =
      tabulate(rank, rank, [&](Index i, Index j) { return a(order[i], order[j]); });
  const Matrix x = uniform(rank, 1, random);
  check_near(times(w, times(chosen, times(transposed(w), x))), x, 1e-11, "W A W' = I" + name);
  return pivots;
}

void full_rank() {
  Random random(3, 0);
  const Threads use(3);
  for (const Index size : {0, 1, 2, 17, 128, 129, 517}) {
    check_inverse(positive_definite(size, random), kZeroPivot, size, size, random);
  }
}

// The Gram matrix of `rank` vectors, some of them taken again at another length.
void deficient_rank() {
  Random random(3, 1);
  for (const auto& [size, rank] : {std::array{9, 1}, {30, 12}, {140, 128}, {150, 131}}) {
    const Matrix core = positive_definite(rank, random);
    Matrix a(size, size);
    for (Index j = 0; j < size; ++j) {
      for (Index i = 0; i < size; ++i) {
        a(i, j) = (1 + real(i % 5) / 8) * (1 + real(j % 5) / 8) * core(i % rank, j % rank);
      }
    }
    check_inverse(a, kZeroPivot, size, rank, random);
  }
  check_inverse(constant(4, 4, 0), 0, 4, 0, random);
}

void max_pivots() {
  Random random(3, 2);
  const Matrix a = positive_definite(135, random);
  for (const Index most : {0, 5, 128, 130}) check_inverse(a, kZeroPivot, most, most, random);
  check_inverse(positive_definite(6, random), kZeroPivot, 100, 6, random);
}

void pivot_at_the_tolerance() {
  Random random(3, 3);
  const std::array<double, 4> diagonal{1, 4, 0.25, 9};
  const Matrix a = tabulate(4, 4, [&](Index i, Index j) { return i == j ? diagonal[i] : 0; });
  const Indices order = check_inverse(a, 1, 4, 2, random).order;
  check::that(order[0] == 3 && order[1] == 1, "the largest pivots come first");
}

void squared_triangles() {
  Random random(3, 4);
  for (const Index size : {0, 1, 7, 384, 391}) {
    const Matrix values = integers(size, size, random);
    const MatrixView all = values;
    // The last row is a frame.
    const Matrix before = tabulate(
        size + 1, size, [&](Index i, Index j) { return i == size ? 3 : (i < j ? 0 : all(i, j)); });
    Matrix out = before;
    square_triangle(out.topRows(size));
    const Matrix x = integers(size, 1, random);
    const MatrixView w = before.topRows(size);
    check_equal(times(out.topRows(size), x), times(transposed(w), times(w, x)),
                text("W'W at size ", size));
    check_equal(out.bottomRows(1), before.bottomRows(1), "the frame");
  }
}

const Suite kSuite("cholesky", {{"full rank", full_rank},
                                {"deficient rank", deficient_rank},
                                {"at most so many pivots", max_pivots},
                                {"a pivot at the tolerance", pivot_at_the_tolerance},
                                {"squared triangles", squared_triangles}});

}  // namespace lotest::detail::test_cholesky
