#pragma once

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

}  // namespace lotest
