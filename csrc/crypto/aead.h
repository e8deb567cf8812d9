// ChaCha20-Poly1305 around whole datagrams.
//
//   sealed   version:4 kind:4 | nonce:96 | ciphertext of a datagram | tag:128
//
// A nonce is a counter that starts at a random 96-bit value, so restarts and hosts that share a
// key need no coordination to stay apart.
#ifndef HQ_AEAD_H
#define HQ_AEAD_H

#include "core/types.h"

enum { HQ_AEAD_OVERHEAD = 29 };

typedef struct hq_aead hq_aead;

// Loads libcrypto on first use. NULL if that fails, or the system gives no random bytes.
hq_aead *hq_aead_new(const uint8_t *key);
void hq_aead_free(hq_aead *aead);

// Seals in place the `length` bytes that begin HQ_AEAD_PREFIX into `datagram`. Returns the sealed
// length, or 0 if the cipher failed.
enum { HQ_AEAD_PREFIX = 13 };
size_t hq_aead_seal(hq_aead *aead, uint8_t *datagram, size_t length);

// Replaces `datagram` by its plaintext, which lasts until the next call, and gives the low 64 bits
// of its nonce. With no `aead` it only refuses what is sealed.
hq_verdict hq_aead_open(hq_aead *aead, hq_slice *datagram, uint64_t *nonce);

#endif
