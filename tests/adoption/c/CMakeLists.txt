# A stranger's project in plain C99. WAY says how it gets kheap from FROM.
cmake_minimum_required(VERSION 3.21)
project(stranger LANGUAGES C)

if(WAY STREQUAL package)
  find_package(kheap 1.0 REQUIRED PATHS "${FROM}")
elseif(WAY STREQUAL subdirectory)
  set(MM_POLICY best_fit)
  set(MM_ALIGNMENT 64)
  add_subdirectory("${FROM}" mm)
else()
  include(FetchContent)
  FetchContent_Declare(kheap GIT_REPOSITORY "${FROM}" GIT_TAG main)
  FetchContent_MakeAvailable(kheap)
endif()

add_executable(main main.c)
target_compile_options(main PRIVATE -std=c99 -pedantic-errors -Wall -Wextra)
target_link_libraries(main PRIVATE kheap::mm)
