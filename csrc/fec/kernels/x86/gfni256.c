// GFNI with AVX2: 32 bytes multiplied in one instruction.
#include "fec/kernels/backend.h"

#ifdef HQ_GF_X86
#include <immintrin.h>

#define TARGET __attribute__((target("gfni,avx2")))
#define ROWS_PER_PASS 4
#define STRIP_VECTORS 2
#define INPUTS_PER_STEP 1

typedef __m256i vector;

static bool runs_here(void) {
    return __builtin_cpu_supports("gfni") && __builtin_cpu_supports("avx2");
}

static inline TARGET vector broadcast(uint64_t matrix) {
    return _mm256_set1_epi64x((long long)matrix);
}

static inline TARGET vector product(vector matrices, vector bytes) {
    return _mm256_gf2p8affine_epi64_epi8(bytes, matrices, 0);
}

#include "matrix_multiply.h"

#include "fec/kernels/simd_loops.h"

const struct hq_gf_backend hq_gf_gfni256 = SIMD_BACKEND("gfni256", &hq_gf_ssse3);
#endif
