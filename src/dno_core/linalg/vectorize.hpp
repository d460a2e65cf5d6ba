// One build has to run on every node of a cluster, so hot loops are compiled for several
// instruction sets, of which the loader picks one.
#pragma once

#include <cstdlib>  // for __GLIBC__

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__) && \
    defined(__OPTIMIZE__)
#define DNO_VECTORIZED __attribute__((target_clones("avx512f", "avx2", "default"), flatten))
#else
#define DNO_VECTORIZED
#endif
