// GFNI with AVX-512: 64 bytes multiplied in one instruction.
#include "fec/kernels/backend.h"

#ifdef HQ_GF_X86
#include <immintrin.h>

#define TARGET __attribute__((target("gfni,avx512bw")))
#define ROWS_PER_PASS 8
#define STRIP_VECTORS 2
#define INPUTS_PER_STEP 2

typedef __m512i vector;

static bool runs_here(void) {
    return __builtin_cpu_supports("gfni") && __builtin_cpu_supports("avx512bw");
}

static inline TARGET vector broadcast(uint64_t matrix) {
    return _mm512_set1_epi64((long long)matrix);
}

static inline TARGET vector product(vector matrices, vector bytes) {
    return _mm512_gf2p8affine_epi64_epi8(bytes, matrices, 0);
}

#include "matrix_multiply.h"

#include "fec/kernels/simd_loops.h"

const struct hq_gf_backend hq_gf_gfni512 = SIMD_BACKEND("gfni512", &hq_gf_gfni256);
#endif
