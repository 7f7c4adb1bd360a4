#pragma once

#include <functional>

#include "runtime/types.hpp"

namespace lotest::detail {

/// One QR step: rotations of the columns (first, first + 1), (first + 1, first + 2), and so on.
struct Sweep {
  Index first = 0;
  std::vector<double> cosines, sines;
};

/// A symmetric tridiagonal matrix T, whose norm is near one.
struct Tridiagonal {
  /// Takes QR steps with Wilkinson's shift, T = G'TG, until `diagonal` holds the eigenvalues, in no
  /// order. The product of the G that it reports is the matrix of eigenvectors.
  void diagonalise(const std::function<void(const Sweep&)>& report);

  Vector diagonal, below;
};

}  // namespace lotest::detail
