#pragma once

#include "runtime/types.hpp"

namespace lotest::detail {

/// Eigenvalues of a symmetric matrix, in increasing order. It works on a copy.
Vector symmetric_eigenvalues(const Matrix& matrix);

/// The same with the eigenvectors, from the lower triangle.
struct Eigensystem {
  void compute(const ConstMatrixRef& matrix);

  Vector values;
  Matrix vectors;
};

}  // namespace lotest::detail
