#include "crypto/aead.h"

#include <stdlib.h>
#include <string.h>
#include <sys/random.h>

#include "core/wire.h"
#include "crypto/cipher.h"

struct hq_seal {
    hq_cipher *cipher;
    uint8_t nonce[HQ_NONCE_BYTES];
    uint8_t plaintext[HQ_MAX_MTU];
};

hq_seal *hq_seal_new(const uint8_t *key) {
    hq_seal *seal = calloc(1, sizeof *seal);
    if (seal && (seal->cipher = hq_cipher_new(key)) &&
        getrandom(seal->nonce, HQ_NONCE_BYTES, 0) == HQ_NONCE_BYTES)
        return seal;
    hq_seal_free(seal);
    return NULL;
}

void hq_seal_free(hq_seal *seal) {
    if (seal) hq_cipher_free(seal->cipher);
    free(seal);
}

size_t hq_seal_close(hq_seal *seal, uint8_t *datagram, size_t length) {
    for (int i = HQ_NONCE_BYTES - 1; i >= 0 && !++seal->nonce[i]; i--) {
    }
    datagram[0] = hq_first_byte(HQ_KIND_SEALED);
    memcpy(datagram + 1, seal->nonce, HQ_NONCE_BYTES);
    bool sealed = hq_encrypt(seal->cipher, seal->nonce, datagram + HQ_SEAL_PREFIX, length);
    return sealed ? length + HQ_SEAL_OVERHEAD : 0;
}

hq_verdict hq_seal_open(hq_seal *seal, hq_slice *datagram, uint64_t *nonce) {
    bool sealed = datagram->length >= HQ_SEAL_OVERHEAD + HQ_HEADER_BYTES &&
                  datagram->length <= HQ_MAX_MTU &&
                  datagram->bytes[0] == hq_first_byte(HQ_KIND_SEALED);
    *nonce = 0;
    if (!seal) return sealed ? HQ_DROP_KEY_NEEDED : HQ_ACCEPTED;
    if (!sealed) {
        bool ours = hq_wire_check(*datagram, HQ_KIND_STREAM) == HQ_ACCEPTED ||
                    hq_wire_check(*datagram, HQ_KIND_REPORT) == HQ_ACCEPTED;
        return ours ? HQ_DROP_UNKEYED : HQ_DROP_MALFORMED;
    }
    const uint8_t *text = datagram->bytes + HQ_SEAL_PREFIX;
    size_t length = datagram->length - HQ_SEAL_OVERHEAD;
    if (!hq_decrypt(seal->cipher, datagram->bytes + 1, (hq_slice){text, length}, seal->plaintext))
        return HQ_DROP_WRONG_KEY;
    *nonce = hq_get64(text - sizeof *nonce);
    *datagram = (hq_slice){seal->plaintext, length};
    return HQ_ACCEPTED;
}
