# Builds the examples as a project would that takes lotest in with add_subdirectory.
cmake_minimum_required(VERSION 3.21)
project(lotest_as_subproject LANGUAGES CXX)

enable_testing()
add_subdirectory(../../.. lotest EXCLUDE_FROM_ALL)
add_compile_options(-march=native)  # for the programs alone
add_subdirectory(../../examples examples)
