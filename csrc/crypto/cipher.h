// ChaCha20-Poly1305 from the system's libcrypto, which is loaded on first use.
#ifndef HQ_CIPHER_H
#define HQ_CIPHER_H

#include "core/types.h"

enum { HQ_NONCE_BYTES = 12, HQ_TAG_BYTES = 16 };

typedef struct hq_cipher hq_cipher;

// NULL if there is no libcrypto of release 3 or later, or it does not offer the cipher.
hq_cipher *hq_cipher_new(const uint8_t *key);
void hq_cipher_free(hq_cipher *cipher);

// In place. The tag goes behind the text.
bool hq_encrypt(hq_cipher *cipher, const uint8_t *nonce, uint8_t *text, size_t length);
// The tag is behind the ciphertext. False if it is wrong, and `plaintext` is then not to be used.
bool hq_decrypt(hq_cipher *cipher, const uint8_t *nonce, hq_slice ciphertext, uint8_t *plaintext);

#endif
