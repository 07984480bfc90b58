// For a plain loop that the compiler vectorises: a second copy with wider vectors, chosen at run
// time. No operations are fused in it, so both give the same results.
#pragma once

#include <cstdlib>

#if defined(__x86_64__) && defined(__GLIBC__)
#define MADOA_ANY_WIDTH __attribute__((target_clones("avx2", "default")))
#else
#define MADOA_ANY_WIDTH
#endif
