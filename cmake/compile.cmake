function(lotest_warn target)
  if(NOT MSVC)
    target_compile_options(${target} PRIVATE -Wall -Wextra -Wno-psabi)
  endif()
  if(LOTEST_WERROR)
    target_compile_options(${target} PRIVATE -Werror)
  endif()
endfunction()

# For every target that sees the private headers.
function(lotest_compile_internal target)
  lotest_warn(${target})
  target_compile_features(${target} PRIVATE cxx_std_17)
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/cpp/src)
  target_include_directories(${target} SYSTEM PRIVATE ${LOTEST_EIGEN_DIR})
  # Renaming the namespace keeps the linker from merging our Eigen with a program's own, which
  # may be another version or be built for another instruction set.
  target_compile_definitions(${target} PRIVATE Eigen=lotest_eigen EIGEN_DONT_PARALLELIZE
                                               EIGEN_MPL2_ONLY)
  # A matrix starts on a cache line, so that a bundle's entries for one index fill two, not three.
  target_compile_definitions(${target} PRIVATE EIGEN_MAX_ALIGN_BYTES=64
                                               EIGEN_MAX_STATIC_ALIGN_BYTES=16)
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON
                                             CXX_VISIBILITY_PRESET hidden
                                             VISIBILITY_INLINES_HIDDEN ON)
  # A parent project without a build type still gets a fast library.
  if(NOT MSVC)
    target_compile_options(${target} PRIVATE "$<$<CONFIG:>:-O3;-DNDEBUG>")
  endif()
endfunction()

# Compiles the kernels for one instruction set, named by the flags that follow `level`.
function(lotest_add_kernels level)
  file(GLOB kernels CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/cpp/src/simd/*_kernel.cpp)
  add_library(lotest_${level} OBJECT ${kernels} ${PROJECT_SOURCE_DIR}/cpp/src/simd/table.cpp)
  lotest_compile_internal(lotest_${level})
  target_compile_definitions(lotest_${level} PRIVATE LOTEST_LEVEL=${level})
  set(flags -O3 -ffp-contract=fast ${ARGN})
  if(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # GCC does not align the Windows stack for AVX, so its spills must not need that.
    list(APPEND flags -Wa,-muse-unaligned-vector-move)
  endif()
  if(MSVC)
    list(TRANSFORM flags PREPEND /clang:)
  endif()
  target_compile_options(lotest_${level} PRIVATE ${flags})
  target_sources(lotest PRIVATE $<TARGET_OBJECTS:lotest_${level}>)
endfunction()
