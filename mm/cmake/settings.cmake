# The settings that choose the heap behind kmalloc, checked and turned into mm_definitions.

function(mm_choice name help)
  list(GET ARGN 0 default)
  set(${name} ${default} CACHE STRING "${help}")
  set_property(CACHE ${name} PROPERTY STRINGS ${ARGN})
  if(NOT ${name} IN_LIST ARGN)
    list(JOIN ARGN ", " valid)
    message(FATAL_ERROR "${name} is '${${name}}', but must be one of: ${valid}")
  endif()
endfunction()

mm_choice(MM_POLICY "Which free block serves a request"
  next_fit first_fit best_fit worst_fit segregated_fit)
mm_choice(MM_CHECKS "What misuse is caught" pointers none full)
set(MM_ALIGNMENT "" CACHE STRING "The alignment of every block; empty means two pointers wide")
set(MM_LOCK_HEADER "" CACHE STRING "A header that defines mm_lock_acquire and mm_lock_release")

set(mm_definitions MM_POLICY=${MM_POLICY} MM_CHECKS=${MM_CHECKS})

if(NOT MM_ALIGNMENT STREQUAL "")
  set(mm_alignments "")
  foreach(shift RANGE 3 20)
    math(EXPR alignment "1 << ${shift}")
    math(EXPR half "${alignment} / 2")
    if(NOT half LESS CMAKE_SIZEOF_VOID_P)
      list(APPEND mm_alignments ${alignment})
    endif()
  endforeach()
  if(NOT MM_ALIGNMENT IN_LIST mm_alignments)
    list(GET mm_alignments 0 least)
    message(FATAL_ERROR
      "MM_ALIGNMENT is '${MM_ALIGNMENT}', but must be a power of two from ${least} to 1048576")
  endif()
  list(APPEND mm_definitions MM_ALIGNMENT=${MM_ALIGNMENT})
endif()

# A file of the top project is named by its full path; any other name is left to the include path.
if(NOT MM_LOCK_HEADER STREQUAL "")
  string(REGEX REPLACE "^[\"<](.*)[\">]$" "\\1" mm_lock_header "${MM_LOCK_HEADER}")
  if(EXISTS "${CMAKE_SOURCE_DIR}/${mm_lock_header}")
    set(mm_lock_header "${CMAKE_SOURCE_DIR}/${mm_lock_header}")
  elseif(IS_ABSOLUTE "${mm_lock_header}" AND NOT EXISTS "${mm_lock_header}")
    message(FATAL_ERROR "MM_LOCK_HEADER is '${MM_LOCK_HEADER}', but there is no such file")
  endif()
  list(APPEND mm_definitions "MM_LOCK_HEADER=\"${mm_lock_header}\"")
endif()

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "" FORCE)
endif()
