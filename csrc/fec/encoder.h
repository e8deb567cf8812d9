// Turns rows into coefficients, and sources into parity symbols.
#ifndef HQ_ENCODER_H
#define HQ_ENCODER_H

#include "core/store.h"

enum { HQ_ROW_WIDTH = 256, HQ_ENCODE_BATCH = 16 };

// Builds the MDS matrix. Call it once, after hq_gf_init.
void hq_encoder_init(void);

// Writes `row.span` coefficients.
void hq_row_expand(hq_row row, uint8_t *coefficients);

// Computes up to HQ_ENCODE_BATCH parity symbols over the sources from `first`, which the store must
// hold. The outputs are buffers of its pool. Returns the symbols' common length.
size_t hq_encode(const hq_store *store, uint32_t first, const hq_row *rows, size_t count,
                 uint8_t *const *outputs);

#endif
