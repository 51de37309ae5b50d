# Installs the library, its headers, a CMake package and a pkg-config file. All can be moved.
include(CMakePackageConfigHelpers)

set(package_dir "${CMAKE_INSTALL_LIBDIR}/cmake/kheap")
list(TRANSFORM mm_ports PREPEND kheap_ OUTPUT_VARIABLE port_targets)
install(TARGETS mm ${port_targets} EXPORT kheap)
install(DIRECTORY ports DESTINATION "${CMAKE_INSTALL_DATADIR}/kheap")
install(FILES tools/kheap.gdb DESTINATION "${CMAKE_INSTALL_DATADIR}/kheap" OPTIONAL)
install(DIRECTORY include/ TYPE INCLUDE)
install(EXPORT kheap NAMESPACE kheap:: FILE kheapConfig.cmake DESTINATION "${package_dir}")

write_basic_package_version_file(kheapConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES "${CMAKE_CURRENT_BINARY_DIR}/kheapConfigVersion.cmake" DESTINATION "${package_dir}")

file(RELATIVE_PATH pc_includedir
  "${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig" "${CMAKE_INSTALL_FULL_INCLUDEDIR}")
list(TRANSFORM mm_definitions PREPEND -D OUTPUT_VARIABLE pc_flags)
list(JOIN pc_flags " " pc_flags)
string(REGEX REPLACE "\"(.*)\"" "'\"\\1\"'" pc_flags "${pc_flags}")
configure_file(cmake/kheap.pc.in kheap.pc @ONLY)
install(FILES "${CMAKE_CURRENT_BINARY_DIR}/kheap.pc" DESTINATION "${CMAKE_INSTALL_LIBDIR}/pkgconfig")
