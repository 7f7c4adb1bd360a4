#pragma once

#include "seam/test_problem.hpp"

namespace lotest::detail {

/// A warning that names the heaviest rows, if a few carry the test. Empty otherwise.
Remark heavy_rows_warning(const TestProblem& test);

}  // namespace lotest::detail
