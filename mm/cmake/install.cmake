# Installs the library, its headers, a CMake package and a pkg-config file. All can be moved.
include(CMakePackageConfigHelpers)

set(package_dir "${CMAKE_INSTALL_LIBDIR}/cmake/kheap")
list(TRANSFORM mm_ports PREPEND kheap_ OUTPUT_VARIABLE port_targets)
install(TARGETS mm ${port_targets} EXPORT kheap)
install(DIRECTORY ports DESTINATION "${CMAKE_INSTALL_DATADIR}/kheap")
install(FILES tools/kheap.gdb DESTINATION "${CMAKE_INSTALL_DATADIR}/kheap" OPTIONAL)
install(DIRECTORY include/ TYPE INCLUDE PATTERN types.h EXCLUDE)
install(EXPORT kheap NAMESPACE kheap:: FILE kheapTargets.cmake DESTINATION "${package_dir}")

# The settings are fixed now, so the package and the header that all others include each record them.
set(built_alignment "${MM_ALIGNMENT}")
if(MM_ALIGNMENT STREQUAL "" AND CMAKE_SIZEOF_VOID_P)
  math(EXPR built_alignment "2 * ${CMAKE_SIZEOF_VOID_P}")
elseif(MM_ALIGNMENT STREQUAL "")  # A toolchain file has skipped CMake's look at the compiler.
  set(built_alignment "(2 * __SIZEOF_POINTER__)")
endif()
set(MM_BUILT_WITH_LOCK_HEADER "${mm_lock_header}")
file(READ include/mm/types.h types_header)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS include/mm/types.h)
configure_file(cmake/types.h.in installed/types.h @ONLY)
install(FILES "${CMAKE_CURRENT_BINARY_DIR}/installed/types.h" DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}/mm")

configure_file(cmake/kheapConfig.cmake.in kheapConfig.cmake @ONLY)
write_basic_package_version_file(kheapConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES "${CMAKE_CURRENT_BINARY_DIR}/kheapConfig.cmake"
  "${CMAKE_CURRENT_BINARY_DIR}/kheapConfigVersion.cmake" DESTINATION "${package_dir}")

file(RELATIVE_PATH pc_includedir
  "${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig" "${CMAKE_INSTALL_FULL_INCLUDEDIR}")
list(TRANSFORM mm_definitions PREPEND -D OUTPUT_VARIABLE pc_flags)
list(JOIN pc_flags " " pc_flags)
string(REGEX REPLACE "\"(.*)\"" "'\"\\1\"'" pc_flags "${pc_flags}")
configure_file(cmake/kheap.pc.in kheap.pc @ONLY)
install(FILES "${CMAKE_CURRENT_BINARY_DIR}/kheap.pc" DESTINATION "${CMAKE_INSTALL_LIBDIR}/pkgconfig")
