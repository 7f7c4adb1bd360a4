foreach(name ftest model errors fbar study views)
  add_executable(test_${name} test_${name}.cpp)
  target_link_libraries(test_${name} PRIVATE lotest::lotest Threads::Threads)
  lotest_warn(test_${name})
  add_test(NAME ${name} COMMAND test_${name})
endforeach()
target_include_directories(test_views SYSTEM PRIVATE ${LOTEST_EIGEN_DIR})

# The manual's example.
set(page ${PROJECT_SOURCE_DIR}/docs/cpp.md)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${page})
file(READ ${page} text)
string(REGEX MATCH "```cpp\n([^`]*)```" block "${text}")
file(GENERATE OUTPUT manual.cpp CONTENT "${CMAKE_MATCH_1}")
add_executable(manual ${CMAKE_CURRENT_BINARY_DIR}/manual.cpp)
target_link_libraries(manual PRIVATE lotest::lotest)
add_test(NAME manual COMMAND manual)
set_tests_properties(manual PROPERTIES PASS_REGULAR_EXPRESSION "Restrictions +99\n.*corr\\(factor 0, factor 1\\)")

# A shared library hides the symbols that these call.
get_target_property(kind lotest TYPE)
if(kind STREQUAL "STATIC_LIBRARY")
  add_subdirectory(internal)
endif()
