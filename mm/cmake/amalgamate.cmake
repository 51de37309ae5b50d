# cmake -DOUTPUT=FOLDER -P amalgamate.cmake: writes the library as kheap.h and kheap.cpp, and each
# port as one file beside them.
cmake_minimum_required(VERSION 3.21)
cmake_path(GET CMAKE_CURRENT_LIST_DIR PARENT_PATH top)

# Sets `result` to the file, with each of the library's headers put in where it is first included.
function(expand path result)
  set(${result} "" PARENT_SCOPE)
  get_property(seen GLOBAL PROPERTY seen)
  if(path IN_LIST seen)
    return()
  endif()
  set_property(GLOBAL APPEND PROPERTY seen "${path}")
  file(READ "${path}" text)
  string(REPLACE "#pragma once\n" "" text "${text}")
  cmake_path(GET path PARENT_PATH folder)
  string(REGEX MATCHALL "#include (<mm/[a-z_/.]+>|\"[a-z_.]+\")\n" lines "${text}")
  foreach(line IN LISTS lines)
    string(REGEX REPLACE "#include <(.*)>\n" "${top}/include/\\1" included "${line}")
    string(REGEX REPLACE "#include \"(.*)\"\n" "${folder}/\\1" included "${included}")
    if(EXISTS "${included}")
      expand("${included}" inner)
      string(REPLACE "${line}" "${inner}" text "${text}")
    endif()
  endforeach()
  if(path MATCHES "/kmalloc.h$")
    set(text "#ifndef MM_WITHOUT_KMALLOC\n${text}#endif\n")
  endif()
  set(${result} "${text}" PARENT_SCOPE)
endfunction()

function(write name opening)
  list(TRANSFORM ARGN PREPEND "${top}/")
  file(GLOB paths ${ARGN})
  set(all "/* kheap, generated from mm/ by amalgamate.cmake. Edit that, not this. */\n${opening}")
  foreach(path IN LISTS paths)
    expand("${path}" text)
    string(APPEND all "\n${text}")
  endforeach()
  file(WRITE "${OUTPUT}/${name}" "${all}")
endfunction()

if(NOT OUTPUT)
  message(FATAL_ERROR "Name a folder to write to: cmake -DOUTPUT=FOLDER -P ${CMAKE_CURRENT_LIST_FILE}")
endif()

# The types come first, so that they stand outside MM_WITHOUT_KMALLOC.
expand("${top}/include/mm/types.h" types)
write(kheap.h "
/* If your kernel has a kmalloc or a kfree of its own, define MM_WITHOUT_KMALLOC before you include
 * this, and use the kheap_ calls. The library's are weak, so yours are the ones that link. */
${types}" include/mm/*.h)
get_property(public GLOBAL PROPERTY seen)

set(opening "#undef MM_WITHOUT_KMALLOC\n#include \"kheap.h\"\n")
write(kheap.cpp "
/* Build it with your target's flags and these, and link with -Wl,--gc-sections:
 *
 *   -std=c++20 -Os -ffreestanding -fno-exceptions -fno-rtti -fno-stack-protector -ffunction-sections -fdata-sections
 *
 * Give settings such as -DMM_POLICY=segregated_fit to this file and to a port alike. */
${opening}" src/*.cpp)

foreach(port freertos newlib picolibc)
  set_property(GLOBAL PROPERTY seen "${public}")
  write(kheap_${port}.c "${opening}" ports/${port}.c)
endforeach()
