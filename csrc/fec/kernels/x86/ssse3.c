// SSSE3: 16 bytes at a time, multiplied by table lookups.
#include "fec/kernels/backend.h"

#ifdef HQ_GF_X86
#include <immintrin.h>

#define TARGET __attribute__((target("ssse3")))
#define ROWS_PER_PASS 4
#define STRIP_VECTORS 2
#define INPUTS_PER_STEP 1

typedef __m128i vector;

static bool runs_here(void) { return __builtin_cpu_supports("ssse3"); }

static inline TARGET vector load_table(const uint8_t *table) {
    return _mm_load_si128((const __m128i *)table);
}

static inline TARGET vector look_up(vector table, vector nibbles) {
    return _mm_shuffle_epi8(table, nibbles);
}

static inline TARGET vector low_nibbles(vector bytes) { return bytes & _mm_set1_epi8(15); }

static inline TARGET vector high_nibbles(vector bytes) {
    return low_nibbles(_mm_srli_epi16(bytes, 4));
}

#include "fec/kernels/nibble_multiply.h"
#include "fec/kernels/simd_loops.h"

const struct hq_gf_backend hq_gf_ssse3 = SIMD_BACKEND("ssse3", &hq_gf_portable);
#endif
