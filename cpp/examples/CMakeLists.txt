# A stand-alone project. After `cmake --install` of lotest into PREFIX:
#   cmake -S cpp/examples -B build/examples -DCMAKE_PREFIX_PATH=PREFIX
cmake_minimum_required(VERSION 3.21)
project(lotest_examples LANGUAGES CXX)

# The target already exists in a project that took lotest in with add_subdirectory.
if(NOT TARGET lotest::lotest)
  find_package(lotest REQUIRED)
endif()

enable_testing()
foreach(name group_effects several_hypotheses)
  add_executable(${name} ${name}.cpp)
  target_link_libraries(${name} PRIVATE lotest::lotest)
  add_test(NAME ${name} COMMAND ${name})
endforeach()
