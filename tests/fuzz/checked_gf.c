// Stands in for csrc/fec/kernels/, whose unrolled loops take clang many minutes to instrument. Each
// buffer is checked once, whole. tests/c/test_kernels.c runs the real ones under the sanitizers.
#include <sanitizer/asan_interface.h>
#include <string.h>

#include "../c/check.h"
#include "fec/kernels/gf.h"

static uint8_t products[256][256];

void hq_gf_init(void) {
    for (unsigned a = 0; a < 256; a++)
        for (unsigned b = 1; b < 256; b++) {
            unsigned half = products[a][b / 2];
            products[a][b] = (uint8_t)(half << 1 ^ (half & 0x80 ? 0x1d : 0) ^ (b & 1 ? a : 0));
        }
}

uint8_t hq_gf_mul(uint8_t a, uint8_t b) { return products[a][b]; }

uint8_t hq_gf_inverse(uint8_t nonzero) {
    CHECK(nonzero);
    return (uint8_t)((uint8_t *)memchr(products[nonzero], 1, 256) - products[nonzero]);
}

static void check_buffer(const uint8_t *bytes, size_t length) {
    CHECK(!__asan_region_is_poisoned((void *)bytes, length));
}

__attribute__((no_sanitize("address", "undefined"))) void
hq_gf_add_scaled(uint8_t *out, const uint8_t *in, uint8_t factor, size_t length) {
    if (!factor) return;
    check_buffer(out, length);
    check_buffer(in, length);
    for (size_t i = 0; i < length; i++) out[i] ^= products[factor][in[i]];
}

void hq_gf_scale(uint8_t *bytes, uint8_t factor, size_t length) {
    hq_gf_add_scaled(bytes, bytes, factor ^ 1, length);
}

void hq_gf_combine(uint8_t *const *outputs, const uint8_t *const *rows, size_t output_count,
                   const uint8_t *const *inputs, size_t input_count, size_t length,
                   bool accumulate) {
    CHECK(input_count <= HQ_GF_MAX_INPUTS);
    for (size_t r = 0; r < output_count; r++) {
        if (!accumulate) memset(outputs[r], 0, length);
        for (size_t c = 0; c < input_count; c++)
            hq_gf_add_scaled(outputs[r], inputs[c], rows[r][c], length);
    }
}
