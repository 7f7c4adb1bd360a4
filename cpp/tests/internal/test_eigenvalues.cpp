#include <algorithm>

#include "linalg/eigenvalues.hpp"
#include "plain.hpp"
#include "suite.hpp"

namespace lotest::detail::test_eigenvalues {

using namespace plain;

constexpr double kRounding = 1e-12;

Matrix sorted(Matrix values) {
  std::sort(values.data(), values.data() + values.size());
  return values;
}

Matrix diagonal(MatrixView values) {
  return tabulate(values.rows, values.rows,
                  [&](Index i, Index j) { return i == j ? values(i, 0) : 0; });
}

/// H D H, for a random reflection H.
Matrix with_spectrum(const Matrix& values, Random& random) {
  Random same = random;
  const Matrix half = reflected(diagonal(values), same);
  return reflected(transposed(half), random);
}

// The kernel takes four columns at a time, and rows in vectors of up to eight.
void small_sizes() {
  Random random(4, 0);
  for (Index size = 1; size <= 22; ++size) {
    const Matrix values = uniform(size, 1, random);
    check_near(symmetric_eigenvalues(with_spectrum(values, random)), sorted(values), kRounding,
               text("size ", size));
  }
}

// While 192 columns or more are left, a step is split into parts.
void past_the_threaded_split() {
  Random random(4, 1);
  const Matrix values = uniform(267, 1, random);
  const Matrix a = with_spectrum(values, random);
  const auto on = [&](int threads) {
    const Threads use(threads);
    return symmetric_eigenvalues(a);
  };
  const Vector threaded = on(3);
  check_near(threaded, sorted(values), kRounding, "three threads");
  check_equal(on(1), threaded, "one thread against three");
}

void repeated_values() {
  Random random(4, 2);
  const Matrix values = tabulate(30, 1, [](Index i, Index) { return real(i % 3) - 1; });
  check_near(symmetric_eigenvalues(with_spectrum(values, random)), sorted(values), kRounding,
             "three values");
}

void nothing_to_reduce() {
  Random random(4, 3);
  const Matrix values = uniform(11, 1, random);
  check_near(symmetric_eigenvalues(diagonal(values)), sorted(values), kRounding, "diagonal");
  check_equal(symmetric_eigenvalues(constant(5, 5, 0)), constant(5, 1, 0), "zero");
  check::that(symmetric_eigenvalues(Matrix()).size() == 0, "an empty matrix has none");
}

void extreme_scales() {
  Random random(4, 4);
  for (const double scale : {1e-200, 1e200}) {
    const Matrix values = plus(constant(15, 1, 0), uniform(15, 1, random), scale);
    check_near(symmetric_eigenvalues(with_spectrum(values, random)), sorted(values),
               kRounding * scale, text("scale ", scale));
  }
}

/// Checks A V = V diag(values) and V'V = I, from a matrix whose upper triangle is spoilt.
Eigensystem checked_system(const Matrix& a, double scale, const std::string& name) {
  const Index size = a.rows();
  Eigensystem system;
  system.compute(tabulate(size, size, [&](Index i, Index j) { return i < j ? kNan : a(i, j); }));
  check_equal(system.values, sorted(system.values), name + ": order");
  check_near(times(a, system.vectors), times(system.vectors, diagonal(system.values)),
             kRounding * scale, name + ": images");
  check_near(times(transposed(system.vectors), system.vectors), diagonal(constant(size, 1, 1)),
             kRounding, name + ": angles");
  return system;
}

// The sizes lie on both sides of a small matrix, and leave each remainder of a bundle.
void eigenvectors() {
  Random random(4, 6);
  for (Index size = 30; size <= 50; ++size) {
    const Matrix any = uniform(size, size, random);
    checked_system(plus(any, transposed(any), 1), 1, text("size ", size));
    const Matrix ties = tabulate(size, 1, [](Index i, Index) { return real(i % 2); });
    checked_system(with_spectrum(ties, random), 1, text("a projection of size ", size));
  }
  checked_system(diagonal(uniform(40, 1, random)), 1, "diagonal");
  checked_system(constant(40, 40, 0), 1, "zero");
  checked_system(constant(40, 40, 1), 1, "rank one");
  for (const double scale : {1e-200, 1e200}) {
    const Matrix values = plus(constant(40, 1, 0), uniform(40, 1, random), scale);
    checked_system(with_spectrum(values, random), scale, text("scale ", scale));
  }
}

void eigenvectors_on_threads() {
  Random random(4, 7);
  const Matrix any = uniform(200, 200, random);
  const auto on = [&](int threads) {
    const Threads use(threads);
    return checked_system(plus(any, transposed(any), 1), 1, text(threads, " threads")).vectors;
  };
  check_equal(on(1), on(3), "one thread against three");
}

/// The number of eigenvalues below x, which is that of the negative pivots of the shifted matrix.
Index count_below(const Vector& diagonal, const Vector& below, double x) {
  Index count = 0;
  double pivot = 1;
  for (Index i = 0; i < diagonal.size(); ++i) {
    pivot = diagonal[i] - x - (i == 0 ? 0 : square(below[i - 1]) / pivot);
    if (pivot == 0) pivot = 1e-300;
    count += pivot < 0 ? 1 : 0;
  }
  return count;
}

// Small whole numbers give pivots of exactly zero, and ties. The other kinds give entries of any
// size.
void hard_tridiagonals() {
  Random random(4, 5);
  for (int draw = 0; draw < 600; ++draw) {
    const auto entry = [&](Index, Index) {
      const double sign = std::floor(3 * random.uniform()) - 1;
      const double digits = draw % 3 == 0 ? 0 : (draw % 3 == 1 ? 20 : 200);
      return sign * std::pow(10, -digits * std::pow(random.uniform(), 3));
    };
    const Index size = 2 + draw % 40;
    Vector diagonal = tabulate(size, 1, entry);
    Vector below = tabulate(size - 1, 1, entry);
    below[0] = 1;
    if (draw % 7 == 0) diagonal.setZero();
    const Matrix a = tabulate(size, size, [&](Index i, Index j) {
      return i == j ? diagonal[i] : std::abs(i - j) == 1 ? below[std::min(i, j)] : 0;
    });
    const Vector values = symmetric_eigenvalues(a);
    if (size > 32) checked_system(a, 1, text("draw ", draw));
    for (Index k = 0; k < size; ++k) {
      check::that(count_below(diagonal, below, values[k] - 1e-13) <= k &&
                      count_below(diagonal, below, values[k] + 1e-13) > k,
                  text("eigenvalue ", k, " of draw ", draw));
    }
  }
}

const Suite kSuite("eigenvalues", {{"hard tridiagonals", hard_tridiagonals},
                                   {"eigenvectors", eigenvectors},
                                   {"eigenvectors on threads", eigenvectors_on_threads},
                                   {"small sizes", small_sizes},
                                   {"past the threaded split", past_the_threaded_split},
                                   {"repeated values", repeated_values},
                                   {"nothing to reduce", nothing_to_reduce},
                                   {"extreme scales", extreme_scales}});

}  // namespace lotest::detail::test_eigenvalues
