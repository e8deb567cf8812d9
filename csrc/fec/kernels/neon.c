// NEON, on AArch64 and on 32-bit ARM: 16 bytes at a time, multiplied by table lookups.
#include "backend.h"

#ifdef HQ_GF_NEON
#include <arm_neon.h>
#include <sys/auxv.h>

#ifdef __ARM_NEON
#define TARGET
#else
#define TARGET __attribute__((target("fpu=neon")))
#endif
#define STRIP_VECTORS 2
#define INPUTS_PER_STEP 1

typedef uint8x16_t vector;

#ifdef __aarch64__
#define ROWS_PER_PASS 8

static bool runs_here(void) { return true; }

static inline vector look_up(vector table, vector nibbles) { return vqtbl1q_u8(table, nibbles); }
#else
#define ROWS_PER_PASS 4

static bool runs_here(void) { return getauxval(AT_HWCAP) & HWCAP_ARM_NEON; }

static inline TARGET vector look_up(vector table, vector nibbles) {
    uint8x8x2_t halves = {{vget_low_u8(table), vget_high_u8(table)}};
    return vcombine_u8(vtbl2_u8(halves, vget_low_u8(nibbles)),
                       vtbl2_u8(halves, vget_high_u8(nibbles)));
}
#endif

static inline TARGET vector load_table(const uint8_t *table) { return vld1q_u8(table); }

static inline TARGET vector low_nibbles(vector bytes) { return vandq_u8(bytes, vdupq_n_u8(15)); }

static inline TARGET vector high_nibbles(vector bytes) { return vshrq_n_u8(bytes, 4); }

#include "nibble_multiply.h"
#include "simd_loops.h"

const struct hq_gf_backend hq_gf_neon = SIMD_BACKEND("neon", &hq_gf_portable);
#endif
