#include "crypto/aead.h"

#include <stdlib.h>
#include <string.h>
#include <sys/random.h>

#include "core/wire.h"
#include "crypto/cipher.h"

struct hq_aead {
    hq_cipher *cipher;
    uint8_t nonce[HQ_NONCE_BYTES];
    uint8_t plaintext[HQ_MAX_MTU];
};

hq_aead *hq_aead_new(const uint8_t *key) {
    hq_aead *aead = calloc(1, sizeof *aead);
    if (aead && (aead->cipher = hq_cipher_new(key)) &&
        getrandom(aead->nonce, HQ_NONCE_BYTES, 0) == HQ_NONCE_BYTES)
        return aead;
    hq_aead_free(aead);
    return NULL;
}

void hq_aead_free(hq_aead *aead) {
    if (aead) hq_cipher_free(aead->cipher);
    free(aead);
}

size_t hq_aead_seal(hq_aead *aead, uint8_t *datagram, size_t length) {
    for (int i = HQ_NONCE_BYTES - 1; i >= 0 && !++aead->nonce[i]; i--) {
    }
    datagram[0] = hq_first_byte(HQ_KIND_SEALED);
    memcpy(datagram + 1, aead->nonce, HQ_NONCE_BYTES);
    bool sealed = hq_encrypt(aead->cipher, aead->nonce, datagram + HQ_AEAD_PREFIX, length);
    return sealed ? length + HQ_AEAD_OVERHEAD : 0;
}

hq_verdict hq_aead_open(hq_aead *aead, hq_slice *datagram, uint64_t *nonce) {
    bool sealed = datagram->length >= HQ_AEAD_OVERHEAD + HQ_HEADER_BYTES &&
                  datagram->length <= HQ_MAX_MTU &&
                  datagram->bytes[0] == hq_first_byte(HQ_KIND_SEALED);
    *nonce = 0;
    if (!aead) return sealed ? HQ_DROP_KEY_NEEDED : HQ_ACCEPTED;
    if (!sealed) {
        bool ours = hq_wire_check(*datagram, HQ_KIND_STREAM) == HQ_ACCEPTED ||
                    hq_wire_check(*datagram, HQ_KIND_REPORT) == HQ_ACCEPTED;
        return ours ? HQ_DROP_UNKEYED : HQ_DROP_MALFORMED;
    }
    const uint8_t *text = datagram->bytes + HQ_AEAD_PREFIX;
    size_t length = datagram->length - HQ_AEAD_OVERHEAD;
    if (!hq_decrypt(aead->cipher, datagram->bytes + 1, (hq_slice){text, length}, aead->plaintext))
        return HQ_DROP_WRONG_KEY;
    *nonce = hq_get64(text - sizeof *nonce);
    *datagram = (hq_slice){aead->plaintext, length};
    return HQ_ACCEPTED;
}
