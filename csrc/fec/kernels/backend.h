// What gf.c asks of an instruction set, and the tables that it lends in return.
#ifndef HQ_GF_BACKEND_H
#define HQ_GF_BACKEND_H

#include <string.h>

#include "gf.h"
#include "xor_plan.h"

#if defined(__x86_64__) || defined(__i386__)
#define HQ_GF_X86
#endif

// GCC, unlike Clang, can switch NEON on for one function of an ARMv6 build that has an FPU.
#if defined(__ARM_NEON) || (defined(__arm__) && defined(__ARM_FP) && !defined(__clang__))
#define HQ_GF_NEON
#endif

enum { HQ_GF_REDUCTION = 0x1d }; // x^8, in lower powers

// The arguments of hq_gf_combine, for as many outputs as one pass over the inputs can serve.
struct hq_gf_pass {
    uint8_t *const *outputs;
    const uint8_t *const *rows;
    size_t output_count;
    const uint8_t *const *inputs;
    size_t input_count;
    size_t length;
    bool accumulate;
};

struct hq_gf_backend {
    const char *name;
    bool (*runs_here)(void);
    // Shorter buffers go to `narrower`, which runs wherever this backend does.
    size_t min_length;
    const struct hq_gf_backend *narrower;
    size_t rows_per_pass;
    size_t flat_cost_from; // a pass for so many rows takes as long as a full one; 0 if none does

    void (*add)(uint8_t *out, const uint8_t *in, size_t length);
    void (*add_scaled)(uint8_t *out, const uint8_t *in, uint8_t factor, size_t length);
    void (*scale)(uint8_t *bytes, uint8_t factor, size_t length);
    // These two also need a length of at least one word.
    void (*multiply)(const struct hq_gf_pass *pass);
    void (*run_xor_plan)(const struct hq_xor_plan *plan, size_t length);
};

// factor * byte = low[byte & 15] ^ high[byte >> 4]
struct hq_gf_nibble_products {
    _Alignas(32) uint8_t low[16];
    uint8_t high[16];
};

// Hidden, so that a shared library reaches them without the GOT.
#pragma GCC visibility push(hidden)
extern struct hq_gf_nibble_products hq_gf_nibble_products[256];
// Multiplication by each factor as an 8x8 bit matrix, in the layout of GF2P8AFFINEQB.
extern uint64_t hq_gf_bit_matrices[256];

extern const struct hq_gf_backend hq_gf_portable, hq_gf_ssse3, hq_gf_avx2, hq_gf_gfni256,
    hq_gf_gfni512, hq_gf_neon;
#pragma GCC visibility pop

#endif
