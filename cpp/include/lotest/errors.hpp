#pragma once

#include <cstdint>
#include <stdexcept>

#include "lotest/export.hpp"

namespace lotest {

/// The input cannot be tested. The message names the argument, the cause and how to fix it.
class LOTEST_API InputError : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

/// The progress hook returned false.
class LOTEST_API Cancelled : public std::runtime_error {
 public:
  Cancelled() : std::runtime_error("the computation was cancelled") {}
};

/// Why a result carries a warning. Python has a class for each.
enum class WarningCause : std::uint8_t {
  other,
  data,          ///< some rows or columns are not fit for the model
  few_clusters,  ///< too few clusters or rows, or too large clusters, carry the result
  precision,     ///< rounding error may decide the result
  sampling       ///< more flips, draws or probes are needed
};

}  // namespace lotest
