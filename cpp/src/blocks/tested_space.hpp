#pragma once

#include "span/nested.hpp"

namespace lotest::detail {

/// Q' diag(variances) Q and Q' vector, for some orthonormal basis Q of the tested space.
struct Compressed {
  Matrix matrix;
  Vector vector;
};

/// `vector` lies in the tested space.
Compressed compress(const Nested& nested, const Vector& variances, const Vector& vector);

}  // namespace lotest::detail
