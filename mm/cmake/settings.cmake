# The three settings that choose the heap behind kmalloc, checked and turned into mm_definitions.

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

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "" FORCE)
endif()
