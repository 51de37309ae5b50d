# A stranger's C++ project, which leaves it to kheap::mm to ask for C++20.
cmake_minimum_required(VERSION 3.21)
project(stranger LANGUAGES CXX)
find_package(kheap REQUIRED PATHS "${FROM}")
add_executable(main main.cpp)
target_link_libraries(main PRIVATE kheap::mm)
