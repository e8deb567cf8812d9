#include "fec/encoder.h"

#include <string.h>

#include "core/wire.h"
#include "fec/kernels/gf.h"

// A Cauchy matrix 1 / (x + y) with x = row and y = 255 - source, each column scaled by y so that
// row 0 is all ones. No entry depends on the block's length.
static uint8_t cauchy[HQ_MAX_SPAN][HQ_MAX_SPAN];

void hq_encoder_init(void) {
    for (unsigned row = 0; row < HQ_MAX_SPAN; row++)
        for (unsigned y = 255; y > row; y--)
            cauchy[row][255 - y] = hq_gf_mul((uint8_t)y, hq_gf_inverse((uint8_t)(row ^ y)));
}

static uint8_t seeded_coefficient(uint32_t seed, uint32_t source) {
    uint32_t x = (seed * 256 + source + 1) * 0x9e3779b1;
    x = (x ^ x >> 15) * 0x85ebca6b;
    x ^= x >> 13;
    return (uint8_t)(1 + (x >> 8) % 255);
}

void hq_row_expand(hq_row row, uint8_t *coefficients) {
    switch (row.kind) {
    case HQ_ROW_MASK:
        for (unsigned i = 0; i < row.span; i++) coefficients[i] = row.data[i / 8] >> i % 8 & 1;
        break;
    case HQ_ROW_SEEDED:
        for (unsigned i = 0; i < row.span; i++)
            coefficients[i] = seeded_coefficient(hq_get16(row.data), i);
        break;
    default:
        memmove(coefficients, row.kind == HQ_ROW_MDS ? cauchy[row.data[0]] : row.data, row.span);
    }
}

size_t hq_encode(const hq_store *store, uint32_t first, const hq_row *rows, size_t count,
                 uint8_t *const *outputs) {
    uint8_t matrix[HQ_ENCODE_BATCH][HQ_ROW_WIDTH];
    const uint8_t *coefficients[HQ_ENCODE_BATCH], *sources[HQ_ROW_WIDTH];
    size_t span = 0, length = 0;
    for (size_t r = 0; r < count; r++)
        if (rows[r].span > span) span = rows[r].span;
    for (size_t r = 0; r < count; r++) {
        hq_row_expand(rows[r], matrix[r]);
        if (rows[r].span < span) memset(matrix[r] + rows[r].span, 0, span - rows[r].span);
        coefficients[r] = matrix[r];
    }
    for (uint32_t i = 0; i < span; i++) {
        size_t own = HQ_SYMBOL_PAYLOAD + hq_symbol_length(hq_store_slot(store, first + i)->symbol);
        if (own > length) length = own;
    }
    for (uint32_t i = 0; i < span; i++)
        sources[i] = hq_store_padded(store, first + i, hq_aligned(length));
    hq_gf_combine(outputs, coefficients, count, sources, span, hq_aligned(length), false);
    return length;
}
