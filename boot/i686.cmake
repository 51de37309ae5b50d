# The kernel's toolchain: i686-elf if it is on PATH, and else Debian's i686-linux-gnu.
set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_SYSTEM_PROCESSOR i686)
find_program(CMAKE_CXX_COMPILER NAMES i686-elf-g++ i686-linux-gnu-g++ REQUIRED)
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)

# The Linux compiler defaults to PIE. Threads do not save the FPU, so no code may use it.
# Multiboot starts a kernel on a 386 too, so the code keeps to its instructions.
set(CMAKE_CXX_FLAGS_INIT "-march=i386 -mtune=generic -fcf-protection=none \
-ffreestanding -fno-pie -mgeneral-regs-only -fno-exceptions -fno-rtti \
-fno-stack-protector -fno-asynchronous-unwind-tables -ffunction-sections -fdata-sections")

# Following each variable through the inlined allocator takes a quarter of the build's time.
set(CMAKE_CXX_FLAGS_RELWITHDEBINFO_INIT -fno-var-tracking-assignments)
