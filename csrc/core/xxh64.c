#include "core/xxh64.h"

#include <endian.h>
#include <string.h>

// The constants and rotations are those of the xxHash specification.
static const uint64_t PRIME1 = 0x9e3779b185ebca87, PRIME2 = 0xc2b2ae3d27d4eb4f,
                      PRIME3 = 0x165667b19e3779f9, PRIME4 = 0x85ebca77c2b2ae63,
                      PRIME5 = 0x27d4eb2f165667c5;

static uint64_t rotate(uint64_t value, int bits) { return value << bits | value >> (64 - bits); }

static uint64_t word_at(const uint8_t *at) {
    uint64_t word;
    memcpy(&word, at, sizeof word);
    return le64toh(word);
}

static uint32_t half_word_at(const uint8_t *at) {
    uint32_t word;
    memcpy(&word, at, sizeof word);
    return le32toh(word);
}

static uint64_t mix(uint64_t lane, uint64_t word) {
    return rotate(lane + word * PRIME2, 31) * PRIME1;
}

static void add_stripes(uint64_t *lanes, const uint8_t *at, size_t stripes) {
    uint64_t a = lanes[0], b = lanes[1], c = lanes[2], d = lanes[3];
    for (; stripes; stripes--, at += HQ_XXH64_STRIPE) {
        a = mix(a, word_at(at));
        b = mix(b, word_at(at + 8));
        c = mix(c, word_at(at + 16));
        d = mix(d, word_at(at + 24));
    }
    lanes[0] = a, lanes[1] = b, lanes[2] = c, lanes[3] = d;
}

void hq_xxh64_add(hq_xxh64 *state, hq_slice bytes) {
    if (!bytes.length) return;
    if (!state->length) *state = (hq_xxh64){.lanes = {PRIME1 + PRIME2, PRIME2, 0, -PRIME1}};
    size_t held = state->length % HQ_XXH64_STRIPE, room = HQ_XXH64_STRIPE - held;
    state->length += bytes.length;
    if (held && bytes.length >= room) {
        memcpy(state->rest + held, bytes.bytes, room);
        add_stripes(state->lanes, state->rest, 1);
        bytes = (hq_slice){bytes.bytes + room, bytes.length - room};
        held = 0;
    }
    size_t left = bytes.length % HQ_XXH64_STRIPE;
    add_stripes(state->lanes, bytes.bytes, bytes.length / HQ_XXH64_STRIPE);
    memcpy(state->rest + held, bytes.bytes + bytes.length - left, left);
}

static uint64_t merge(const uint64_t *lanes) {
    uint64_t hash =
        rotate(lanes[0], 1) + rotate(lanes[1], 7) + rotate(lanes[2], 12) + rotate(lanes[3], 18);
    for (int i = 0; i < HQ_XXH64_LANES; i++) hash = (hash ^ mix(0, lanes[i])) * PRIME1 + PRIME4;
    return hash;
}

uint64_t hq_xxh64_value(const hq_xxh64 *state) {
    uint64_t hash =
        state->length + (state->length < HQ_XXH64_STRIPE ? PRIME5 : merge(state->lanes));
    const uint8_t *at = state->rest, *end = at + state->length % HQ_XXH64_STRIPE;
    for (; end - at >= 8; at += 8) hash = rotate(hash ^ mix(0, word_at(at)), 27) * PRIME1 + PRIME4;
    for (; end - at >= 4; at += 4)
        hash = rotate(hash ^ half_word_at(at) * PRIME1, 23) * PRIME2 + PRIME3;
    for (; at < end; at++) hash = rotate(hash ^ *at * PRIME5, 11) * PRIME1;
    hash = (hash ^ hash >> 33) * PRIME2;
    hash = (hash ^ hash >> 29) * PRIME3;
    return hash ^ hash >> 32;
}
