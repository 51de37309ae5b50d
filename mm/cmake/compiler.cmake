# Checks the compiler, and sets mm_options to the flags that the library is always built with.

# CMake itself would only say that it does not know the feature cxx_std_20. <mm/config.hpp> has the
# same test, for other build systems.
set(mm_compiler "${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
if(mm_compiler MATCHES "^(GNU [0-9]|Clang ([0-9]|1[0-2]))\\.")
  message(FATAL_ERROR "kheap needs GCC 10 or clang 14, or a newer one, and this is ${mm_compiler}")
endif()

set(mm_options
  -ffreestanding -fno-exceptions -fno-rtti -fno-stack-protector -ffunction-sections -fdata-sections)

# A kernel leaves the vector registers off, and its interrupts overwrite the red zone below the stack
# pointer. The allocator needs neither, so it is safe there even if the kernel's flags miss it.
if(CMAKE_CXX_COMPILER_ID MATCHES Clang)
  list(APPEND mm_options -mno-implicit-float -mno-red-zone)
else()
  execute_process(COMMAND "${CMAKE_CXX_COMPILER}" ${CMAKE_CXX_COMPILER_ARG1} -dumpmachine
    OUTPUT_VARIABLE mm_machine ERROR_QUIET)
  if(mm_machine MATCHES "^(x86_64|amd64|i.86)")
    list(APPEND mm_options -mgeneral-regs-only -mno-red-zone)
  elseif(mm_machine MATCHES "^aarch64")
    list(APPEND mm_options -mgeneral-regs-only)
  endif()
endif()

# Unoptimised, a call overflows a small task's stack. For GCC the source files see to that themselves.
if(CMAKE_CROSSCOMPILING AND NOT CMAKE_CXX_FLAGS MATCHES "(^| )(-O[1-3sz]|-DMM_STEPPING)")
  list(APPEND mm_options "$<$<AND:$<CXX_COMPILER_ID:Clang,ARMClang>,$<CONFIG:,Debug>>:-Os>")
endif()

# The flags that choose a processor or an ABI have no safe default. A project in C is apt to give them
# to C alone, and may then link a library that its processor cannot run.
function(mm_warn_of_flags_for_c_alone)
  get_target_property(folder mm SOURCE_DIR)
  get_directory_property(c_flags DIRECTORY "${folder}" DEFINITION CMAKE_C_FLAGS)
  get_directory_property(cxx_flags DIRECTORY "${folder}" DEFINITION CMAKE_CXX_FLAGS)
  get_target_property(options mm COMPILE_OPTIONS)
  string(REGEX MATCHALL " -m(32|64|thumb|(arch|cpu|abi|float-abi|cmodel|regparm)=[^ ]+)" flags " ${c_flags}")
  list(TRANSFORM flags STRIP)
  set(missing "")
  foreach(flag IN LISTS flags)
    string(FIND "${cxx_flags} ${options}" "${flag}" position)
    if(position EQUAL -1)
      string(APPEND missing " ${flag}")
    endif()
  endforeach()
  if(missing)
    message(WARNING "kheap is C++, so it does not get these from CMAKE_C_FLAGS:${missing}. "
      "Add them to CMAKE_CXX_FLAGS, or to target_compile_options(mm PRIVATE ...).")
  endif()
endfunction()
cmake_language(DEFER DIRECTORY "${CMAKE_SOURCE_DIR}" CALL mm_warn_of_flags_for_c_alone)
