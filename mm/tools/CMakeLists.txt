# The hosted companions: the kheap command, its preload library, and run-qemu.sh's trace packer.
# They choose a policy at run time, so they use the library's headers rather than libmm.a.
find_package(CLI11 QUIET)
find_package(fmt QUIET)
if(NOT CLI11_FOUND OR NOT fmt_FOUND)
  set(advice "The kheap command needs CLI11 and fmt (Debian: libcli11-dev libfmt-dev). Install them and run cmake again.")
  message(STATUS "${advice}")
  add_custom_target(kheap
    COMMAND "${CMAKE_COMMAND}" -E echo "${advice}" COMMAND "${CMAKE_COMMAND}" -E false VERBATIM)
  return()
endif()

include(GNUInstallDirs)
# The build tree mirrors an installation, so one relative path finds the library in both. Where each
# configuration has a folder of its own, the command also looks beside itself.
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/bin")
file(RELATIVE_PATH lib_from_bin "${CMAKE_INSTALL_FULL_BINDIR}" "${CMAKE_INSTALL_FULL_LIBDIR}")
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/bin/${lib_from_bin}")
if(CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/bin")
endif()
include_directories(../include)

add_library(kheap-preload MODULE ../src/errors.cpp preload/bus_guard.cpp preload/large_blocks.cpp
  preload/lock.cpp preload/mallinfo.cpp preload/malloc.cpp preload/process_heap.cpp
  preload/recorder.cpp preload/segment.cpp preload/system.cpp preload/threads.cpp preload/trace_file.cpp)
target_link_libraries(kheap-preload PRIVATE ${CMAKE_DL_LIBS})
set_target_properties(kheap-preload PROPERTIES CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
target_compile_options(kheap-preload PRIVATE
  -fno-exceptions -fno-rtti -ffunction-sections -ftls-model=initial-exec
  -U_GLIBCXX_ASSERTIONS -D_GLIBCXX_NO_ASSERTIONS)
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  set_target_properties(kheap-preload PROPERTIES INTERPROCEDURAL_OPTIMIZATION ON)
endif()
# The C++ runtime allocates as it starts, which would show in every recording. So the library uses
# nothing that can throw, not even string_view's starts_with, and tests/tools checks that. Should a
# compiler need the runtime anyway, it is at least not loaded as a library of its own.
target_link_options(kheap-preload PRIVATE
  -static-libstdc++ -static-libgcc LINKER:--as-needed,--gc-sections,--exclude-libs,ALL,-z,now,-z,defs)

add_library(kheap_traces STATIC trace/call_log.cpp trace/capture_format.cpp trace/esp_format.cpp
  trace/files.cpp trace/frames.cpp trace/leaks.cpp trace/linux_format.cpp trace/mbed_format.cpp
  trace/mtrace_format.cpp trace/rep_format.cpp trace/text.cpp trace/trace.cpp
  trace/valgrind_format.cpp trace/valgrind_tokens.cpp)
target_link_libraries(kheap_traces PUBLIC fmt::fmt)
target_precompile_headers(kheap_traces PRIVATE trace/formats.hpp)

add_executable(kheap cli/elf_file.cpp cli/leaks_command.cpp cli/main.cpp cli/map_command.cpp
  cli/replay_command.cpp cli/run_command.cpp cli/size_command.cpp cli/symbols.cpp trace/history.cpp
  trace/player.cpp trace/sizing.cpp)
target_compile_definitions(kheap PRIVATE KHEAP_VERSION="${PROJECT_VERSION}"
  KHEAP_PRELOAD_FROM_BIN="${lib_from_bin}/$<TARGET_FILE_NAME:kheap-preload>")
target_link_libraries(kheap PRIVATE kheap_traces CLI11::CLI11)
# With mm too, building this one target is enough to install everything.
add_dependencies(kheap kheap-preload mm)
install(TARGETS kheap kheap-preload LIBRARY DESTINATION "${CMAKE_INSTALL_LIBDIR}")

add_executable(pack-trace EXCLUDE_FROM_ALL cli/pack_trace.cpp)
target_include_directories(pack-trace PRIVATE "${PROJECT_SOURCE_DIR}")
target_link_libraries(pack-trace PRIVATE kheap_traces)
