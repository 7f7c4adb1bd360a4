#pragma once

#include <optional>

#include "lotest/comparison.hpp"
#include "lotest/result.hpp"
#include "report/report.hpp"

// The summaries of tests. A result's caveats go first among its notes.
namespace lotest::detail {

struct TestLabels {
  /// Empty for clusters without a name, and none where single rows are flipped.
  std::optional<std::string> cluster_name;
  bool is_simulated = false;  ///< the critical value comes from random draws
};

/// What the result itself tells of those.
TestLabels labels_of(const FTestResult& result, bool has_clusters);

Texts caveats(const FTestResult& result, const Dropped& dropped, const TestLabels& labels);
Texts caveats(const WaldResult& result, const Dropped& dropped);
/// One of the former, without its full stop. Empty if no row fails.
std::string failure_caveat(const FTestResult& result);
/// A warning, or nothing.
std::string covariance_fault(const WaldResult& result);

Report describe(const FTestResult& result, const TestLabels& labels);
Report describe(const WaldResult& result);

const char* valid_with(Wald kind);

}  // namespace lotest::detail
