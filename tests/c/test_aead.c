// What the AEAD refuses. tests/wire/test_wire_format.py holds it to another implementation.
#include <string.h>

#include "check.h"
#include "core/wire.h"
#include "crypto/aead.h"

static const uint8_t PLAIN[] = {0x10, 1, 2, 3, 0, 0, 0x7f, 0, 2, 'h', 'i'};
enum { SEALED_BYTES = sizeof PLAIN + HQ_AEAD_OVERHEAD };

static uint64_t nonce;

static hq_verdict try_to_open(hq_aead *aead, const uint8_t *bytes, size_t length) {
    hq_slice datagram = {bytes, length};
    hq_verdict verdict = hq_aead_open(aead, &datagram, &nonce);
    if (verdict == HQ_ACCEPTED)
        CHECK(datagram.length == sizeof PLAIN && !memcmp(datagram.bytes, PLAIN, sizeof PLAIN));
    return verdict;
}

static void seal_into(hq_aead *aead, uint8_t *sealed) {
    memcpy(sealed + HQ_AEAD_PREFIX, PLAIN, sizeof PLAIN);
    CHECK(hq_aead_seal(aead, sealed, sizeof PLAIN) == SEALED_BYTES);
    CHECK(memcmp(sealed + HQ_AEAD_PREFIX, PLAIN, sizeof PLAIN));
}

static void nonces_count_up_from_a_start_of_their_own(hq_aead *one, hq_aead *other) {
    uint8_t sealed[SEALED_BYTES];
    for (int i = 0; i < 600; i++) {
        uint64_t before = nonce;
        seal_into(one, sealed);
        CHECK(try_to_open(other, sealed, sizeof sealed) == HQ_ACCEPTED);
        CHECK(!i || nonce == before + 1);
    }
    uint64_t last = nonce;
    seal_into(other, sealed);
    CHECK(try_to_open(one, sealed, sizeof sealed) == HQ_ACCEPTED && last - nonce > 600);
}

static void any_change_is_refused(hq_aead *one, hq_aead *other) {
    uint8_t sealed[SEALED_BYTES];
    seal_into(one, sealed);
    for (size_t bit = 0; bit < 8 * sizeof sealed; bit++) {
        sealed[bit / 8] ^= (uint8_t)(1 << bit % 8);
        CHECK(try_to_open(other, sealed, sizeof sealed) != HQ_ACCEPTED);
        sealed[bit / 8] ^= (uint8_t)(1 << bit % 8);
    }
    for (size_t length = 0; length < sizeof sealed; length++)
        CHECK(try_to_open(other, sealed, length) != HQ_ACCEPTED);
    CHECK(try_to_open(other, sealed, sizeof sealed) == HQ_ACCEPTED);
}

static void a_missing_or_wrong_key_is_named(hq_aead *one, hq_aead *stranger) {
    uint8_t sealed[SEALED_BYTES];
    seal_into(one, sealed);
    CHECK(try_to_open(stranger, sealed, sizeof sealed) == HQ_DROP_WRONG_KEY);
    CHECK(try_to_open(NULL, sealed, sizeof sealed) == HQ_DROP_KEY_NEEDED);
    CHECK(try_to_open(one, PLAIN, sizeof PLAIN) == HQ_DROP_UNKEYED);
    CHECK(try_to_open(one, PLAIN, sizeof PLAIN - 1) == HQ_DROP_MALFORMED);
}

int main(void) {
    static const uint8_t key[HQ_KEY_BYTES] = {1}, other_key[HQ_KEY_BYTES] = {1, [31] = 1};
    hq_aead *one = hq_aead_new(key), *other = hq_aead_new(key), *stranger = hq_aead_new(other_key);
    CHECK(one && other && stranger);
    nonces_count_up_from_a_start_of_their_own(one, other);
    any_change_is_refused(one, other);
    a_missing_or_wrong_key_is_named(one, stranger);
    hq_aead_free(one);
    hq_aead_free(other);
    hq_aead_free(stranger);
}
