#include "simd/dispatch.hpp"

#include <cstdlib>
#include <memory>

#include "runtime/message.hpp"

namespace lotest::simd {

namespace baseline {
extern const Kernels kKernels;
}
#ifdef LOTEST_X86_LEVELS
namespace avx2 {
extern const Kernels kKernels;
}
namespace avx512 {
extern const Kernels kKernels;
}
#endif

std::vector<Level> available_levels() {
  std::vector<Level> levels = {{"baseline", &baseline::kKernels}};
#ifdef LOTEST_X86_LEVELS
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    levels.push_back({"avx2", &avx2::kKernels});
    if (__builtin_cpu_supports("avx512f")) levels.push_back({"avx512", &avx512::kKernels});
  }
#endif
  return levels;
}

const Level& active_level() {
  static const Level chosen = [] {
    const std::vector<Level> levels = available_levels();
    const char* wanted = std::getenv("LOTEST_SIMD");
    if (wanted == nullptr || *wanted == '\0') return levels.back();
    std::string names;
    for (const Level& level : levels) {
      if (level.name == wanted) return level;
      names += (names.empty() ? "" : ", ") + level.name;
    }
    detail::refuse("LOTEST_SIMD is '", wanted, "', which this CPU and build cannot run; unset it ",
                   "or choose from: ", names);
  }();
  return chosen;
}

double* workspace() {
  struct alignas(64) Scratch {
    double values[kWorkspaceSize];
  };
  thread_local const auto scratch = std::make_unique<Scratch>();
  return scratch->values;
}

}  // namespace lotest::simd
