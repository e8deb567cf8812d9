// Arithmetic over GF(2^8), modulo x^8 + x^4 + x^3 + x^2 + 1, on whole packets.
//
// Buffers may have any length and alignment. An output never overlaps an input or another output.
// Coefficients 0 and 1 cost no multiply, so a binary code runs on XOR alone.
#ifndef HQ_GF_H
#define HQ_GF_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { HQ_GF_MAX_INPUTS = 256 };

// Builds the tables and picks the fastest backend that this CPU runs. Call it before the rest.
void hq_gf_init(void);

// The backends that this CPU runs, fastest first; NULL past the last.
const char *hq_gf_backend_name(size_t index);
const char *hq_gf_backend(void);
// Switches the whole process. False if this CPU has no such backend.
bool hq_gf_use_backend(const char *name);

uint8_t hq_gf_mul(uint8_t a, uint8_t b);
uint8_t hq_gf_inverse(uint8_t nonzero);

// out += factor * in
void hq_gf_add_scaled(uint8_t *out, const uint8_t *in, uint8_t factor, size_t length);
// bytes *= factor
void hq_gf_scale(uint8_t *bytes, uint8_t factor, size_t length);

// outputs[r] = the sum over c of rows[r][c] * inputs[c]; with `accumulate`, += in place of =.
// An input whose coefficient is 0 in every row is never read, and may be NULL.
void hq_gf_combine(uint8_t *const *outputs, const uint8_t *const *rows, size_t output_count,
                   const uint8_t *const *inputs, size_t input_count, size_t length,
                   bool accumulate);

typedef struct {
    uint64_t multiplied, xored; // bytes
} hq_gf_work;

// From now on this thread's hq_gf_combine adds to `work`, for the simulator. NULL stops it.
void hq_gf_meter(hq_gf_work *work);

#endif
