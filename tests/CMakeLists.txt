# run.sh, coverage.sh and fuzz/run.sh each build this in a folder of their own.
find_package(GTest REQUIRED)
find_package(rapidcheck REQUIRED)

set(KHEAP_INSTRUMENT "" CACHE STRING "Empty, coverage or fuzz")
set(instrument -fsanitize=address,undefined -fno-sanitize-recover=all)
if(KHEAP_INSTRUMENT STREQUAL coverage)
  list(APPEND instrument -fprofile-instr-generate -fcoverage-mapping)
elseif(KHEAP_INSTRUMENT STREQUAL fuzz)
  list(APPEND instrument -fsanitize=fuzzer-no-link -O1)
endif()

# CTest's own limit would miss a process whose parent has gone.
function(add_limited_test name)
  add_test(NAME ${name} COMMAND "${CMAKE_CURRENT_SOURCE_DIR}/within.sh" 300 ${ARGN})
endfunction()

set(top "${PROJECT_SOURCE_DIR}")
include_directories(. "${top}" "${top}/mm/include")
get_target_property(mm_sources mm SOURCES)
list(TRANSFORM mm_sources PREPEND "${top}/mm/")

# The allocator, compiled with the instruments of the unit tests or the fuzzers.
add_library(subjects STATIC support/any_heap.cpp support/audit.cpp ${mm_sources})
target_compile_options(subjects PUBLIC ${instrument})
target_link_options(subjects PUBLIC ${instrument})
# The reference model runs beside every call, and is slow when unoptimised.
set_source_files_properties(support/audit.cpp PROPERTIES COMPILE_OPTIONS -O1)

file(GLOB unit_sources CONFIGURE_DEPENDS unit/*_test.cpp)
add_executable(unit_tests ${unit_sources})
target_link_libraries(unit_tests PRIVATE subjects GTest::gmock GTest::gtest_main rapidcheck)
set_target_properties(unit_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 6)
foreach(shard RANGE 7)
  add_limited_test(unit.${shard} $<TARGET_FILE:unit_tests> --gtest_brief=1)
  set_tests_properties(unit.${shard} PROPERTIES LABELS allocator
    ENVIRONMENT "GTEST_TOTAL_SHARDS=8;GTEST_SHARD_INDEX=${shard}")
endforeach()

if(NOT TARGET kheap_traces)
  message(STATUS "Without the kheap command, only the allocator's unit tests are built")
  return()
endif()
find_package(fmt REQUIRED)

# The trace readers, and the parts of the kernel that run on a host, with the same instruments.
get_target_property(trace_readers kheap_traces SOURCES)
list(TRANSFORM trace_readers PREPEND "${top}/mm/tools/")
add_library(other_subjects STATIC ../boot/command_line.cpp ../boot/memory_map.cpp ../kernel/format.cpp
  ${trace_readers})
target_link_libraries(other_subjects PUBLIC subjects fmt::fmt)
target_precompile_headers(other_subjects PRIVATE ../mm/tools/trace/formats.hpp)

file(GLOB other_unit_sources CONFIGURE_DEPENDS unit/*/*_test.cpp)
add_executable(other_unit_tests ${other_unit_sources})
target_link_libraries(other_unit_tests PRIVATE other_subjects GTest::gmock GTest::gtest_main rapidcheck)
set_target_properties(other_unit_tests PROPERTIES UNITY_BUILD ON)
add_limited_test(unit.others $<TARGET_FILE:other_unit_tests> --gtest_brief=1)

file(GLOB fuzzers CONFIGURE_DEPENDS fuzz/*.cpp)
foreach(source ${fuzzers})
  cmake_path(GET source STEM fuzzer)
  add_executable(fuzz_${fuzzer} EXCLUDE_FROM_ALL "${source}")
  target_link_options(fuzz_${fuzzer} PRIVATE -fsanitize=fuzzer)
  target_link_libraries(fuzz_${fuzzer} PRIVATE other_subjects)
endforeach()
set(trial_sources guarantees/deployment.cpp guarantees/smp_heaps.cpp guarantees/trial.cpp)
target_sources(fuzz_deployments PRIVATE ${trial_sources})

add_executable(exhaustive_test exhaustive/exhaustive_test.cpp)
target_compile_options(exhaustive_test PRIVATE -O1)
target_link_libraries(exhaustive_test PRIVATE GTest::gtest_main)
add_limited_test(exhaustive $<TARGET_FILE:exhaustive_test>)

# The long random tests have no sanitizer, and are optimised for size, which compiles quickest.
add_executable(guarantees_test guarantees/guarantees_test.cpp guarantees/overruns_test.cpp
  ${trial_sources} support/any_heap.cpp ../mm/src/errors.cpp)
target_compile_options(guarantees_test PRIVATE -Os)
target_link_libraries(guarantees_test PRIVATE GTest::gtest_main)
add_limited_test(guarantees $<TARGET_FILE:guarantees_test> --gtest_filter=Guarantees.*)
add_limited_test(overruns $<TARGET_FILE:guarantees_test> --gtest_filter=Overruns.*)

add_executable(threads_test threads/threads_test.cpp ../mm/src/pages.cpp ../mm/src/slab_cache.cpp)
target_compile_options(threads_test PRIVATE -fsanitize=thread)
target_link_options(threads_test PRIVATE -fsanitize=thread)
target_link_libraries(threads_test PRIVATE GTest::gtest_main)
add_limited_test(threads $<TARGET_FILE:threads_test>)

add_executable(interleavings_test threads/interleavings_test.cpp)
target_compile_options(interleavings_test PRIVATE -O1)
target_link_libraries(interleavings_test PRIVATE GTest::gtest_main)
add_limited_test(interleavings $<TARGET_FILE:interleavings_test>)

# The boot tests share one cross build. They start first, since they take longest in a row. They run in
# this order, so that the allocator is compiled only once for each of its settings.
set(boot_rank 1000)
macro(add_boot_test name)
  add_limited_test(boot.${name} "${CMAKE_CURRENT_SOURCE_DIR}/boot/boot_test.sh" ${ARGN})
  math(EXPR boot_rank "${boot_rank} - 1")
  set_tests_properties(boot.${name} PROPERTIES RESOURCE_LOCK kernel COST ${boot_rank})
endmacro()
foreach(case options tags pages policies grub bare_machine machines stray_flags debugger runtime failures
    top_of_memory misuse smp)
  add_boot_test(${case} ${case})
endforeach()
add_boot_test(next_fit policy next_fit)
add_boot_test(traces traces $<TARGET_FILE:kheap>)
add_boot_test(segregated_fit policy segregated_fit)
foreach(case debugger_script full_checks inline_lock)
  add_boot_test(${case} ${case})
endforeach()
foreach(policy first_fit best_fit worst_fit)
  add_boot_test(${policy} policy ${policy})
endforeach()

foreach(case installed subdirectory fetched makefile sanitized two_files lock_header unsupported
    bad_settings fixed_settings port_in_a_library flags_for_c_alone new_policy)
  add_limited_test(adoption.${case} "${CMAKE_CURRENT_SOURCE_DIR}/adoption/adoption_test.sh" ${case})
endforeach()

foreach(case time_limit warnings)
  add_limited_test(harness.${case} "${CMAKE_CURRENT_SOURCE_DIR}/harness_test.sh" ${case})
endforeach()

add_executable(probe tools/probe.cpp)
target_compile_options(probe PRIVATE -fno-builtin)
set(tools_test "${CMAKE_CURRENT_SOURCE_DIR}/tools/tools_test.sh" "${PROJECT_BINARY_DIR}")
foreach(case preload passing_through recording recording_in_trouble library_beside
    replay too_many_operations size aligned margins robson inputs valgrind
    mtrace frames only_the_programs_calls own_malloc leaks map installed)
  add_limited_test(tools.${case} ${tools_test} ${case})
endforeach()
foreach(policy next_fit first_fit best_fit worst_fit segregated_fit)
  add_limited_test(tools.${policy} ${tools_test} programs ${policy})
endforeach()
