#pragma once

#include "lotest/data.hpp"

namespace lotest::detail {

/// Refuses a malformed view, NaN and infinity, saying how many there are and where the first is.
void check_finite(const char* name, VectorView values);
void check_finite(const char* name, MatrixView values);

/// Refuses data whose parts are malformed or do not fit together.
void check_data(const Data& data);

}  // namespace lotest::detail
