#pragma once

#include "blocks/diagonal_blocks.hpp"
#include "flips/factored_form.hpp"

namespace lotest::detail {

/// Sets the form's centring from products alone, with these probes in each step. Returns a measured
/// bound on what its error still moves the statistic against the flips, in their units.
double probe_centring(FactoredForm& form, const Probes& probes, Index restrictions);

}  // namespace lotest::detail
