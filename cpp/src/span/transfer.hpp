#pragma once

#include "runtime/archive.hpp"
#include "span/gram_inverse.hpp"
#include "span/projection.hpp"

namespace lotest::detail {

/// Writes projections so that a term which several of them share is written once.
void save_projections(const std::vector<Projection>& projections, Writer& out);
std::vector<Projection> load_projections(Reader& in);

/// What GramInverse::save wrote.
std::shared_ptr<const GramInverse> load_inverse(Reader& in);

}  // namespace lotest::detail
