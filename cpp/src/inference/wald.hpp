#pragma once

#include "lotest/comparison.hpp"
#include "lotest/options.hpp"
#include "span/regression.hpp"

namespace lotest::detail {

inline bool is_clustered(Wald kind) {
  return kind == Wald::CR1 || kind == Wald::CR2 || kind == Wald::CR3;
}

/// The fit with leverages, which the robust kinds for independent rows need.
const Regression& fit_for_wald(const Regression& fitted, const Hypothesis& hypothesis,
                               const std::vector<Wald>& kinds);

std::vector<WaldResult> wald_tests(const Regression& regression, const Hypothesis& hypothesis,
                                   const std::vector<Wald>& kinds, const Options& options);

}  // namespace lotest::detail
