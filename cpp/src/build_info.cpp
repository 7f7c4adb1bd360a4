#include "lotest/build_info.hpp"

#include "lotest/version.hpp"
#include "runtime/message.hpp"
#include "runtime/parallel.hpp"
#include "runtime/types.hpp"
#include "simd/dispatch.hpp"

namespace lotest {

BuildInfo build_info() {
  BuildInfo info;
  info.version =
      detail::message(LOTEST_VERSION_MAJOR, ".", LOTEST_VERSION_MINOR, ".", LOTEST_VERSION_PATCH);
  info.simd = simd::active_level().name;
  for (const simd::Level& level : simd::available_levels()) {
    info.simd_available.push_back(level.name);
  }
#ifdef _OPENMP
  info.openmp = true;
#endif
  info.threads = detail::Run::threads();
#ifdef EIGEN_VERSION_STRING
  info.eigen = EIGEN_VERSION_STRING;
#else
  info.eigen =
      detail::message(EIGEN_WORLD_VERSION, '.', EIGEN_MAJOR_VERSION, '.', EIGEN_MINOR_VERSION);
#endif
  info.compiler = LOTEST_COMPILER;
  return info;
}

}  // namespace lotest
