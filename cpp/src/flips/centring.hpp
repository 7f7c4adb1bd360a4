#pragma once

#include <functional>

#include "runtime/types.hpp"

namespace lotest::detail {

/// Takes the entries of a block-diagonal L to those of blocks(M0 L M0).
using Compression = std::function<Vector(const Vector&)>;

/// Solves compress(L) = blocks(B), in whitened coordinates, to this relative error.
Vector solve_centring(const Compression& compress, Vector tested_blocks, double tolerance = 1e-12);

}  // namespace lotest::detail
