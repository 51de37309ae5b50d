/* Loads and stores a word that is shared without a lock. Valid C99 and C++. */
#ifndef MM_DETAIL_ATOMIC_H
#define MM_DETAIL_ATOMIC_H

/* On a processor with no atomic instructions, such as a Cortex-M0 or an RV32IMC, clang calls
 * libatomic even for these, and bare metal has none. One aligned access is atomic there too. */
#if defined(__clang__) && __CLANG_ATOMIC_POINTER_LOCK_FREE < 2
#define MM_ATOMIC_LOAD(word, order)                                          \
  __extension__({                                                            \
    const __typeof__(word) mm_loaded = *(volatile __typeof__(word)*)&(word); \
    __atomic_thread_fence(order);                                            \
    mm_loaded;                                                               \
  })
#define MM_ATOMIC_STORE(word, value, order) \
  (__atomic_thread_fence(order), (void)(*(volatile __typeof__(word)*)&(word) = (value)))
#else
#define MM_ATOMIC_LOAD(word, order) __atomic_load_n(&(word), order)
#define MM_ATOMIC_STORE(word, value, order) __atomic_store_n(&(word), value, order)
#endif

#endif
