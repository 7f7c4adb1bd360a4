#pragma once

#include <string>
#include <vector>

#include "lotest/export.hpp"

namespace lotest {

/// How the library was built, and what it uses on this machine.
struct BuildInfo {
  std::string version;                      ///< such as "0.4.0"
  std::string simd;                         ///< the level in use
  std::vector<std::string> simd_available;  ///< levels that this build and this CPU share
  bool openmp = false;                      ///< otherwise it uses standard threads
  int threads = 1;                          ///< what a call uses by default
  std::string eigen;                        ///< the version within the library
  std::string compiler;                     ///< its name and version
};

/// For bug reports and benchmarks.
LOTEST_API BuildInfo build_info();

}  // namespace lotest
