// The four annotations that say where code goes. All else is left to the compiler.
#pragma once

/// Marks a common path. Everything that it calls is compiled into it, except for functions that
/// have one of the next two annotations.
#define MM_FLATTEN [[gnu::flatten]]

/// Marks a less common path, which stays out of its callers so that they save fewer registers.
/// GCC is also kept from making copies of it. On i386 its arguments go in registers, under both
/// compilers alike, since a program may link code from each.
#if defined(__clang__) && defined(__i386__)
#define MM_NOINLINE [[gnu::noinline, gnu::regparm(3)]]
#elif defined(__clang__)
#define MM_NOINLINE [[gnu::noinline]]
#elif defined(__i386__)
#define MM_NOINLINE [[gnu::noinline, gnu::noclone, gnu::regparm(3)]]
#else
#define MM_NOINLINE [[gnu::noinline, gnu::noclone]]
#endif

/// Marks a common step that has several callers. A build for size keeps just one copy of it.
#ifdef __OPTIMIZE_SIZE__
#define MM_SHARED MM_FLATTEN MM_NOINLINE
#else
#define MM_SHARED MM_FLATTEN
#endif

/// Marks a function that must be part of its caller even in a debug build, because it reports the
/// address from which it was called. A build for stepping gives that up, to show every argument.
#ifdef MM_STEPPING
#define MM_INLINE inline
#else
#define MM_INLINE [[gnu::always_inline]] inline
#endif

// Unoptimised, a call would need more stack than a small task has. So GCC optimises the library's
// own source files, which define MM_SOURCE_FILE, even at -O0. No macro tells -Og from -O2, so on a
// microcontroller they are built at -O2 for both. MM_STEPPING turns that off, for a debugger.
#if defined(MM_SOURCE_FILE) && !defined(MM_STEPPING) && !defined(__clang__) && \
    !defined(__OPTIMIZE_SIZE__)
#ifndef __OPTIMIZE__
#pragma GCC optimize("Os", "inline")
#elif (defined(__ARM_ARCH_PROFILE) && __ARM_ARCH_PROFILE == 'M') || \
    (defined(__riscv) && __riscv_xlen == 32)
#pragma GCC optimize("O2")
#endif
#endif
