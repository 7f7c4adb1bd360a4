# Builds the examples as a project would that takes lotest in with FetchContent.
cmake_minimum_required(VERSION 3.21)
project(lotest_as_subproject LANGUAGES CXX)

enable_testing()
include(FetchContent)
FetchContent_Declare(lotest SOURCE_DIR ${CMAKE_CURRENT_SOURCE_DIR}/../../..)
FetchContent_MakeAvailable(lotest)
add_compile_options(-march=native)  # for the programs alone
add_subdirectory(../../examples examples)

add_test(NAME installs_nothing
         COMMAND ${CMAKE_COMMAND} --install ${CMAKE_BINARY_DIR} --prefix ${CMAKE_BINARY_DIR}/prefix)
set_tests_properties(installs_nothing PROPERTIES FAIL_REGULAR_EXPRESSION "Installing|Up-to-date")
