include(CMakePackageConfigHelpers)

set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/lotest)
install(TARGETS lotest EXPORT lotestTargets)
install(DIRECTORY cpp/include/lotest TYPE INCLUDE)
install(FILES LICENSE third_party/EIGEN_NOTICE.txt DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/lotest)
install(EXPORT lotestTargets NAMESPACE lotest:: DESTINATION ${config_dir})
configure_file(cmake/lotestConfig.cmake.in lotestConfig.cmake @ONLY)
write_basic_package_version_file(lotestConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/lotestConfig.cmake
              ${PROJECT_BINARY_DIR}/lotestConfigVersion.cmake DESTINATION ${config_dir})

# A static library leaves its threads for the program to link.
string(JOIN " " pc_threads ${CMAKE_THREAD_LIBS_INIT})
if(LOTEST_USES_OPENMP)
  string(JOIN " " pc_threads ${OpenMP_CXX_FLAGS} ${pc_threads})
  if(APPLE)  # whose flags do not link the runtime
    string(JOIN " " pc_threads ${pc_threads} ${OpenMP_CXX_LIBRARIES})
  endif()
endif()
set(pc_libs "")
if(NOT BUILD_SHARED_LIBS)
  set(pc_libs " ${pc_threads}")
  set(pc_threads "")
endif()
# Paths are relative to the file, since the prefix may be chosen only when installing.
cmake_path(RELATIVE_PATH CMAKE_INSTALL_FULL_INCLUDEDIR BASE_DIRECTORY ${CMAKE_INSTALL_FULL_LIBDIR}
           OUTPUT_VARIABLE pc_includes)
configure_file(cmake/lotest.pc.in lotest.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/lotest.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
