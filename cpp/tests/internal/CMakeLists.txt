# Every source here is built into one program; suite.hpp shows how to add a subject.
file(GLOB subjects CONFIGURE_DEPENDS *.cpp)
add_executable(test_internal ${subjects})
lotest_compile_internal(test_internal)
target_link_libraries(test_internal PRIVATE lotest::lotest Threads::Threads)
set_target_properties(test_internal PROPERTIES UNITY_BUILD ${LOTEST_UNITY} UNITY_BUILD_BATCH_SIZE 0)

# benchmarks/registers.py builds this one.
add_executable(bandwidth EXCLUDE_FROM_ALL ${PROJECT_SOURCE_DIR}/benchmarks/bandwidth.cpp)
lotest_compile_internal(bandwidth)
target_link_libraries(bandwidth PRIVATE lotest::lotest Threads::Threads)

set(skipped 77)
target_compile_definitions(test_internal PRIVATE LOTEST_SKIPPED=${skipped})
foreach(level baseline avx2 avx512)
  # Unoptimised, two subjects take nine tenths of the time, so they run at one level.
  set(subjects)
  if(CMAKE_BUILD_TYPE STREQUAL "Debug" AND NOT level STREQUAL "avx2")
    set(subjects --without directions sparse_cholesky)
  endif()
  add_test(NAME internal_${level} COMMAND test_internal ${subjects})
  set_tests_properties(internal_${level} PROPERTIES ENVIRONMENT LOTEST_SIMD=${level}
                                                    SKIP_RETURN_CODE ${skipped})
endforeach()
