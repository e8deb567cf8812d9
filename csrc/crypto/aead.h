// ChaCha20-Poly1305 around whole datagrams.
//
//   sealed   version:4 kind:4 | nonce:96 | ciphertext of a datagram | tag:128
//
// A nonce is a counter that starts at a random 96-bit value, so restarts and hosts that share a
// key need no coordination to stay apart.
#ifndef HQ_SEAL_H
#define HQ_SEAL_H

#include "core/types.h"

enum { HQ_SEAL_OVERHEAD = 29 };

typedef struct hq_seal hq_seal;

// Loads libcrypto on first use. NULL if that fails, or the system gives no random bytes.
hq_seal *hq_seal_new(const uint8_t *key);
void hq_seal_free(hq_seal *seal);

// Seals in place the `length` bytes that begin HQ_SEAL_PREFIX into `datagram`. Returns the sealed
// length, or 0 if the cipher failed.
enum { HQ_SEAL_PREFIX = 13 };
size_t hq_seal_close(hq_seal *seal, uint8_t *datagram, size_t length);

// Replaces `datagram` by its plaintext, which lasts until the next call, and gives the low 64 bits
// of its nonce. With no seal it only refuses what is sealed.
hq_verdict hq_seal_open(hq_seal *seal, hq_slice *datagram, uint64_t *nonce);

#endif
