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
