// Reads and writes the layouts of frames.h.
#ifndef HQ_WIRE_H
#define HQ_WIRE_H

#include "core/frames.h"
#include "core/types.h"

static inline uint16_t hq_get16(const uint8_t *at) { return (uint16_t)(at[0] << 8 | at[1]); }

static inline uint32_t hq_get32(const uint8_t *at) {
    return (uint32_t)hq_get16(at) << 16 | hq_get16(at + 2);
}

static inline uint64_t hq_get64(const uint8_t *at) {
    return (uint64_t)hq_get32(at) << 32 | hq_get32(at + 4);
}

static inline uint8_t *hq_put16(uint8_t *at, uint16_t value) {
    at[0] = (uint8_t)(value >> 8);
    at[1] = (uint8_t)value;
    return at + 2;
}

static inline uint8_t *hq_put32(uint8_t *at, uint32_t value) {
    return hq_put16(hq_put16(at, (uint16_t)(value >> 16)), (uint16_t)value);
}

static inline uint8_t *hq_put_frame(uint8_t *at, uint8_t type, size_t length) {
    *at = type;
    return hq_put16(at + 1, (uint16_t)length);
}

static inline uint8_t hq_first_byte(uint8_t kind) { return HQ_VERSION << 4 | kind; }
static inline uint8_t hq_kind(const uint8_t *header) { return header[0] & 15; }
static inline uint32_t hq_session(const uint8_t *header) { return hq_get32(header) & 0xffffff; }
static inline uint16_t hq_number(const uint8_t *header) { return hq_get16(header + 4); }

static inline size_t hq_symbol_length(const uint8_t *symbol) { return hq_get16(symbol) & 0x3fff; }
static inline uint8_t hq_symbol_pieces(const uint8_t *symbol) { return symbol[0] >> 6; }

static inline uint32_t hq_symbol_stamp(const uint8_t *symbol) {
    return hq_get32(symbol + HQ_SYMBOL_STAMP);
}

static inline void hq_put_symbol_prefix(uint8_t *symbol, uint8_t pieces, size_t length) {
    hq_put16(symbol, (uint16_t)((size_t)pieces << 14 | length));
}

typedef struct {
    uint8_t type;
    const uint8_t *body;
    size_t length;
} hq_frame;

// Whether `datagram` is of this version and `kind`, and its frames fill it exactly.
// HQ_KIND_STREAM stands for every kind that a sender sends.
hq_verdict hq_wire_check(hq_slice datagram, uint8_t kind);

// Steps through a checked datagram. Start with a zeroed frame; false past the last.
bool hq_wire_next(hq_slice datagram, hq_frame *frame);

// The bytes of data that a row of this kind and span has.
size_t hq_wire_row_bytes(uint8_t kind, uint8_t span);

// Reads a row off the front of `rest`.
hq_verdict hq_wire_take_row(hq_slice *rest, hq_row *row);
uint8_t *hq_wire_put_row(uint8_t *at, hq_row row);

#endif
