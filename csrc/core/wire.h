// Every layout that C reads or writes. docs/protocol.md is the full definition.
//
//   datagram   version:4 kind:4 | session:24 | number:16 | frame...
//   frame      type:8 | length:16 | body
//   SOURCE     sequence:32 | index:8 | stamp:32 | payload          (flags in the type's low bits)
//   EQUATION   first:32 | row | symbol
//   PARITY     first:32 | count:8 | sent:16 | wait:16 | row | symbol
//   HEARTBEAT  stamp:32 | next:32 | oldest:32 | open:8 | flags:8
//   row        span:8 | kind:8 | data
//   symbol     pieces:2 length:14 | stamp:32 | payload             (what parity is computed over)
#ifndef HQ_WIRE_H
#define HQ_WIRE_H

#include "core/types.h"

enum { HQ_VERSION = 1 };
enum { HQ_KIND_STREAM, HQ_KIND_REPORT, HQ_KIND_SEALED };

enum {
    HQ_FRAME_EQUATION = 0x01,
    HQ_FRAME_PARITY = 0x02,
    HQ_FRAME_HEARTBEAT = 0x03,
    HQ_FRAME_ANNOUNCE = 0x04,
    HQ_FRAME_WELCOME = 0x05,
    HQ_FRAME_SOURCE = 0x10, // to 0x1f
    HQ_FRAME_IDENTITY = 0x20,
    HQ_FRAME_STATUS = 0x21,
    HQ_FRAME_MUST_UNDERSTAND = 0x80,
};

enum {
    HQ_SOURCE_CONTINUED = 1, // a piece of the same datagram follows
    HQ_SOURCE_CONTINUES = 2, // and one came before
    HQ_SOURCE_PIECE_FLAGS = 3,
    HQ_SOURCE_ENDS_BLOCK = 4,
    HQ_SOURCE_DELAYED = 8, // its stamp says nothing about the path
    HQ_SOURCE_FLAGS = 15,
};

enum { HQ_BEAT_HOLDS_START = 1, HQ_BEAT_ENDED = 2 };

enum {
    HQ_HEADER_BYTES = 6,
    HQ_FRAME_BYTES = 3,
    HQ_SOURCE_BYTES = 5, // before the stamp
    HQ_EQUATION_BYTES = 4,
    HQ_PARITY_BYTES = 9,
    HQ_HEARTBEAT_BYTES = 14,
    HQ_WELCOME_BYTES = 12,
    HQ_ROW_BYTES = 2,
    HQ_SYMBOL_STAMP = 2,
    HQ_SYMBOL_PAYLOAD = 6,
    HQ_MIN_PIECE = 16,
    HQ_WAIT_UNIT = 100, // microseconds
};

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
hq_verdict hq_wire_check(hq_slice datagram, uint8_t kind);

// Steps through a checked datagram. Start with a zeroed frame; false past the last.
bool hq_wire_next(hq_slice datagram, hq_frame *frame);

// The bytes of data that a row of this kind and span has.
size_t hq_wire_row_bytes(uint8_t kind, uint8_t span);

// Reads a row off the front of `rest`.
hq_verdict hq_wire_take_row(hq_slice *rest, hq_row *row);
uint8_t *hq_wire_put_row(uint8_t *at, hq_row row);

#endif
