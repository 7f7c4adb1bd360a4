#include <algorithm>
#include <array>
#include <atomic>

#include "linalg/qr.hpp"
#include "plain.hpp"
#include "suite.hpp"

// Leaves have 12 columns and strips 96. Updates go in pieces of 288, and the basis in up to 288.
namespace lotest::detail::test_qr {

using namespace plain;

constexpr double kRounding = 1e-12;

/// Columns of at most unit length.
Matrix columns(Index rows, Index cols, Random& random) {
  const double scale = 1 / std::sqrt(real(rows));
  return tabulate(rows, cols, [&](Index, Index) { return scale * (2 * random.uniform() - 1); });
}

/// Checks the identities on random vectors, and returns the square Q.
Matrix check_factors(const Matrix& a, RankRevealingQr qr, Index rank, Random& random) {
  const Index rows = a.rows();
  const std::string name = text(" at ", rows, " x ", a.cols());
  check::that(qr.rank() == rank, text("rank ", qr.rank(), " is ", rank, name));
  Matrix q = qr.basis({0, rows});
  const Indices independent = qr.independent();
  const Matrix c = qr.take_coordinates();

  const Matrix y = uniform(rows, 1, random);
  check_near(times(transposed(q), times(q, y)), y, kRounding, "Q'Q = I" + name);
  const Matrix x = uniform(a.cols(), 1, random);
  const Matrix ax = times(a, x);
  check_near(times(block(q, 0, 0, rows, rank), times(c, x)), ax, kRounding, "QC = A" + name);
  check_near(times(transposed(block(q, 0, rank, rows, rows - rank)), ax),
             constant(rows - rank, 1, 0), kRounding, "the complement is orthogonal to A" + name);
  for (Index k = 0; k < rank; ++k) {
    const double* column = &c(0, independent[k]);
    check::that(std::abs(column[k]) > kRankTolerance &&
                    std::all_of(column + k + 1, column + rank, [](double v) { return v == 0; }),
                text("basis column ", k, " ends on the diagonal", name));
  }
  return q;
}

void full_rank() {
  Random random(2, 0);
  for (const auto& [rows, cols] :
       {std::array{1, 1}, {5, 1}, {20, 12}, {13, 13}, {40, 25}, {100, 96}, {100, 97}}) {
    const Matrix a = columns(rows, cols, random);
    check_factors(a, RankRevealingQr(a), cols, random);
  }
}

// Columns from 480 on lie in the second piece of the first update. Q has two pieces too.
void several_strips_and_pieces() {
  Random random(2, 1);
  const Threads use(3);
  const Matrix a = columns(295, 485, random);
  const RankRevealingQr qr(a);
  check::that(qr.independent() == index_range(0, 295), "the first columns are the basis");
  check_factors(a, qr, 295, random);
}

void parts_of_the_basis() {
  Random random(2, 2);
  const Matrix a = columns(110, 100, random);
  const RankRevealingQr qr(a);
  const Matrix q = check_factors(a, qr, 100, random);
  for (const Range part : {Range{0, 1}, {7, 7}, {90, 97}, {96, 98}, {100, 110}}) {
    check_near(qr.basis(part), block(q, 0, part.begin, 110, part.size()), kRounding,
               text("columns from ", part.begin));
  }
}

// At the edges of leaves and strips, and the whole of the second strip.
void collinear_columns() {
  Random random(2, 3);
  Matrix a = columns(120, 205, random);
  Indices independent;
  for (Index j = 0; j < a.cols(); ++j) {
    if (j == 0 || j == 50) {
      a.col(j).setZero();
    } else if (j == 11 || j == 12 || (95 <= j && j <= 192) || j == 204) {
      a.col(j) = 0.5 * (a.col(independent.back()) - a.col(independent[j % 7]));
    } else {
      independent.push_back(j);
    }
  }
  const RankRevealingQr qr(a);
  check::that(qr.independent() == independent, "the later of collinear columns is left out");
  check_factors(a, qr, length(independent), random);
}

// The first strip needs no reflection at all, and the second needs some.
void a_leading_triangle() {
  Random random(2, 7);
  Matrix a = columns(130, 120, random);
  for (Index j = 0; j < 101; ++j) {
    a.col(j) *= 0.1;
    a.col(j).tail(a.rows() - j).setZero();
    a(j, j) = j % 2 == 0 ? 0.5 : -0.5;
  }
  const Matrix q = check_factors(a, RankRevealingQr(a), 120, random);
  check_equal(block(q, 0, 0, 101, 101),
              tabulate(101, 101, [](Index i, Index j) { return i == j ? 1.0 : 0.0; }),
              "the first axes stay");
}

void rank_tolerance() {
  for (const double distance : {0.5 * kRankTolerance, 4 * kRankTolerance}) {
    Matrix a = constant(3, 2, 0);
    a(0, 0) = a(0, 1) = 1;
    a(2, 1) = distance;
    check::that(RankRevealingQr(a).rank() == (distance > kRankTolerance ? 2 : 1),
                text("the rank at a distance of ", distance));
  }
}

void no_directions() {
  Random random(2, 4);
  for (const Index cols : {0, 3}) {
    const Matrix a = constant(6, cols, 0);
    check_factors(a, RankRevealingQr(a), 0, random);
  }
}

void given_order() {
  Random random(2, 5);
  Matrix a = columns(9, 4, random);
  a.col(3) = -a.col(1);
  int fills = 0;
  const RankRevealingQr qr(9, {3, 0, 1, 2}, [&](Index j, Eigen::Ref<Vector> column) {
    column = a.col(j);
    ++fills;
  });
  check::that(qr.independent() == Indices{3, 0, 2}, "the order decides which column stays");
  check::that(fills == 4, "one pass suffices");
  check_factors(a, qr, 3, random);
}

// Column j is 0.4 e_j - 0.8 e_(j-1). Each lies 0.4 from the span of those before it, yet the
// smallest singular value is about 2^-size, and the next is above 0.4.
void pivoting_remakes_a_false_rank() {
  Random random(2, 6);
  for (const Index size : {50, 100}) {
    const Matrix chain = tabulate(
        size + 3, size, [](Index i, Index j) { return i == j ? 0.4 : (i == j - 1 ? -0.8 : 0); });
    const Matrix a = reflected(chain, random);
    std::atomic<Index> fills{0};
    const RankRevealingQr qr(a.rows(), index_range(0, size),
                             [&](Index j, Eigen::Ref<Vector> column) {
                               column = a.col(j);
                               ++fills;
                             });
    check::that(fills == 2 * size, "there is a second pass");
    check_factors(a, qr, size - 1, random);
  }
}

const Suite kSuite("qr", {{"full rank", full_rank},
                          {"several strips and pieces", several_strips_and_pieces},
                          {"parts of the basis", parts_of_the_basis},
                          {"collinear columns", collinear_columns},
                          {"a leading triangle", a_leading_triangle},
                          {"rank tolerance", rank_tolerance},
                          {"no directions", no_directions},
                          {"a given order", given_order},
                          {"pivoting remakes a false rank", pivoting_remakes_a_false_rank}});

}  // namespace lotest::detail::test_qr
