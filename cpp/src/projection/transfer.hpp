#pragma once

#include "projection/projection.hpp"
#include "runtime/archive.hpp"

namespace lotest::detail {

/// Writes projections so that a term which several of them share is written once.
void save_projections(const std::vector<Projection>& projections, Writer& out);
std::vector<Projection> load_projections(Reader& in);

}  // namespace lotest::detail
