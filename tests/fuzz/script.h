// Reads a fuzzer's input as a script of choices. Past its end every choice is 0.
#ifndef HQ_FUZZ_SCRIPT_H
#define HQ_FUZZ_SCRIPT_H

#include "../c/ends.h"
#include "fec/encoder.h"
#include "fec/kernels/gf.h"

static hq_slice script;
static hq_aead *sender_aead, *receiver_aead;

int LLVMFuzzerInitialize(int *argc, char ***argv) {
    (void)argc, (void)argv;
    static const uint8_t key[HQ_KEY_BYTES] = {1};
    hq_gf_init();
    hq_encoder_init();
    CHECK((sender_aead = hq_aead_new(key)) && (receiver_aead = hq_aead_new(key)));
    return 0;
}

static inline uint8_t choose8(void) {
    if (!script.length) return 0;
    script.length--;
    return *script.bytes++;
}

static inline uint16_t choose16(void) {
    uint8_t high = choose8();
    return (uint16_t)(high << 8 | choose8());
}

static inline uint32_t choose32(void) {
    uint32_t high = choose16();
    return high << 16 | choose16();
}

static inline uint8_t *choose_bytes(uint8_t *at, size_t count) {
    while (count--) *at++ = choose8();
    return at;
}

// Anything under 2^(bits + 8), with each order of magnitude as likely as the next.
static inline uint64_t choose_scaled(unsigned bits) {
    uint64_t digits = choose8();
    return digits << choose8() % (bits + 1);
}

// Mostly close to `centre`; otherwise around the distances at which windows end and counters wrap.
static inline uint32_t choose_near(uint32_t centre) {
    static const uint32_t jumps[16] = {[9] = 255,   -255u,    1 << 12, 1 << 16,
                                       -(1u << 16), 1u << 30, 1u << 31};
    uint32_t jump = jumps[choose8() % 16];
    return centre + jump + (uint32_t)(int8_t)choose8();
}

// A valid row, with its data in `data`.
static inline hq_row choose_row(uint8_t span, uint8_t *data) {
    hq_row row = {.kind = choose8() % (HQ_ROW_EXPLICIT + 1), .span = span, .data = data};
    random_seed(choose8());
    random_fill(data, hq_wire_row_bytes(row.kind, span));
    if (row.kind == HQ_ROW_MDS) data[0] %= HQ_MAX_SPAN + 1 - span;
    return row;
}

static inline void mangle(packet *victim) {
    for (unsigned edits = choose8() % 4; edits && victim->length; edits--) {
        size_t at = choose8() % victim->length;
        victim->bytes[at] ^= choose8();
    }
    if (choose8() % 4 == 3) victim->length = choose16() % (victim->length + 1);
}

// On the heap and no longer than it need be, so that reading one byte too many is caught.
static inline uint8_t *exact_copy(const packet *original) {
    uint8_t *copy = malloc(original->length);
    CHECK(copy);
    return memcpy(copy, original->bytes, original->length);
}

#endif
