#pragma once

#include <memory>

#include "lotest/comparison.hpp"
#include "lotest/data.hpp"
#include "lotest/export.hpp"
#include "lotest/hypothesis.hpp"
#include "lotest/options.hpp"
#include "lotest/result.hpp"

namespace lotest {

/// A factorised regression, for several tests on the same data. It keeps no view of the data, is
/// cheap to copy, and may be used from several threads at once.
class LOTEST_API Model {
 public:
  /// Reads `threads` and `progress` from the options.
  explicit Model(const Data& data, const Options& options = {});

  FTestResult ftest(const Hypothesis& hypothesis, const Options& options = {}) const;
  WaldResult wald(const Hypothesis& hypothesis, Wald kind, const Options& options = {}) const;
  /// One contrast for each row of R.
  Contrasts contrasts(MatrixView R, const Options& options = {}) const;

 private:
  struct State;
  std::shared_ptr<const State> state_;
};

/// The leave-out test of Anatolyev and Sølvsten.
LOTEST_API FTestResult ftest(const Data& data, const Hypothesis& hypothesis,
                             const Options& options = {});

}  // namespace lotest
