cmake_minimum_required(VERSION 3.21)
project(lotest VERSION 0.3.0 LANGUAGES CXX)

option(LOTEST_BUILD_PYTHON "Build the Python extension" OFF)
option(LOTEST_BUILD_TESTS "Build the C++ tests" OFF)
option(LOTEST_OPENMP "Use OpenMP where the compiler has it" ON)
option(LOTEST_UNITY "Compile sources in batches, which parses Eigen less often" ON)
option(LOTEST_WERROR "Treat warnings as errors" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
if(MSVC AND NOT CMAKE_CXX_COMPILER_ID MATCHES "Clang")
  message(FATAL_ERROR "lotest's kernels need GCC or Clang. With Visual Studio, pass -T ClangCL.")
endif()

if(LOTEST_BUILD_PYTHON)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
  set(BUILD_SHARED_LIBS OFF)
endif()
if(LOTEST_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
endif()
find_package(Threads REQUIRED)
include(third_party/eigen.cmake)
include(GNUInstallDirs)
include(cmake/compile.cmake)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS cpp/src/*.cpp)
list(FILTER sources EXCLUDE REGEX "/simd/(table|[a-z]+_kernel)\\.cpp$")
add_library(lotest ${sources})
add_library(lotest::lotest ALIAS lotest)
lotest_compile_internal(lotest)
set_target_properties(lotest PROPERTIES UNITY_BUILD ${LOTEST_UNITY} UNITY_BUILD_BATCH_SIZE 20)
target_compile_features(lotest PUBLIC cxx_std_17)
target_include_directories(lotest PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>
                                         $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
set_source_files_properties(cpp/src/build_info.cpp PROPERTIES COMPILE_DEFINITIONS
  "LOTEST_VERSION=\"${PROJECT_VERSION}\";LOTEST_COMPILER=\"${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}\"")
if(WIN32)  # windows.h would spill its macros into the rest of a batch
  set_source_files_properties(cpp/src/runtime/memory.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
endif()
set_target_properties(lotest PROPERTIES DEFINE_SYMBOL LOTEST_BUILDING_SHARED
                                        VERSION ${PROJECT_VERSION}
                                        SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
target_link_libraries(lotest PRIVATE Threads::Threads)
if(LOTEST_OPENMP AND OpenMP_CXX_FOUND)
  set(LOTEST_USES_OPENMP ON)
  target_link_libraries(lotest PRIVATE OpenMP::OpenMP_CXX)
endif()

lotest_add_kernels(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$"
   AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  lotest_add_kernels(avx2 -mavx2 -mfma)
  lotest_add_kernels(avx512 -mavx512f -mfma)
  set_source_files_properties(cpp/src/simd/dispatch.cpp PROPERTIES COMPILE_DEFINITIONS
                              LOTEST_X86_LEVELS)
endif()

if(LOTEST_BUILD_PYTHON)
  add_subdirectory(cpp/bindings)
endif()
include(cmake/install.cmake)
if(LOTEST_BUILD_TESTS)
  enable_testing()
  add_subdirectory(cpp/tests)
endif()
