# kernel.elf. Every file in scenarios/ is linked in, and so is KHEAP_EXTRA_SCENARIO.
set(KHEAP_EXTRA_SCENARIO "" CACHE FILEPATH "A scenario from outside kernel/scenarios")
file(GLOB scenarios CONFIGURE_DEPENDS scenarios/*.cpp)

set(boot "${PROJECT_SOURCE_DIR}/boot")
set(assembly "${boot}/entry.S" machine/interrupt_entry.S machine/switch.S machine/trampoline.S)
# The C++ driver assembles these, so the toolchain needs no second compiler.
set_source_files_properties(${assembly} PROPERTIES LANGUAGE CXX COMPILE_OPTIONS "-x;assembler-with-cpp;-w")

# Only this file and mm/ depend on the MM_ settings, so changing one rebuilds little.
add_library(kernel_heap OBJECT heap.cpp)
target_link_libraries(kernel_heap PRIVATE mm)
target_include_directories(kernel_heap PRIVATE "${PROJECT_SOURCE_DIR}")

# The kernel has no C library or RTOS, so it need not wait for the code behind their ports to compile.
set_source_files_properties("${PROJECT_SOURCE_DIR}/mm/src/port.cpp" TARGET_DIRECTORY mm
  PROPERTIES HEADER_FILE_ONLY ON)

set(stack_checked
  "${boot}/command_line.cpp" "${boot}/memory_map.cpp" "${boot}/multiboot.cpp"
  format.cpp log.cpp main.cpp panic.cpp physical.cpp scenario.cpp thread.cpp trace.cpp
  machine/interrupts.cpp machine/processors.cpp machine/screen.cpp machine/serial.cpp machine/timer.cpp
  ${scenarios} ${KHEAP_EXTRA_SCENARIO})
# See machine/stack.hpp. A benchmark must not count the checks.
set_source_files_properties(${stack_checked} PROPERTIES COMPILE_OPTIONS
  "-finstrument-functions;-finstrument-functions-exclude-file-list=.hpp,tests/bench/")

add_executable(kernel ${assembly} ${stack_checked} machine/division.cpp machine/runtime.cpp
  machine/stack.cpp)
target_include_directories(kernel PRIVATE "${PROJECT_SOURCE_DIR}" "${PROJECT_SOURCE_DIR}/mm/include")
target_compile_options(kernel PRIVATE -fno-threadsafe-statics)
target_link_libraries(kernel PRIVATE $<TARGET_OBJECTS:kernel_heap> $<TARGET_FILE:mm> gcc)
target_link_options(kernel PRIVATE -nostdlib -static -no-pie "-T${PROJECT_SOURCE_DIR}/linker.ld"
  LINKER:--gc-sections,--build-id=none,-z,noexecstack)
add_dependencies(kernel kernel_heap mm)
set_target_properties(kernel PROPERTIES SUFFIX .elf LINK_DEPENDS "${PROJECT_SOURCE_DIR}/linker.ld"
  RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")
