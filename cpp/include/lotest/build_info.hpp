#pragma once

#include <string>
#include <vector>

#include "lotest/export.hpp"

namespace lotest {

struct BuildInfo {
  std::string version;
  std::string simd;                         ///< the level in use
  std::vector<std::string> simd_available;  ///< levels that this build and this CPU share
  bool openmp = false;
  int threads = 1;  ///< what a call uses by default
  std::string eigen;
  std::string compiler;
};

LOTEST_API BuildInfo build_info();

}  // namespace lotest
