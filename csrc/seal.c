#include "seal.h"

#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>

#include "wire.h"

enum { NONCE_BYTES = 12, TAG_BYTES = 16 };
enum { CONTROL_GET_TAG = 0x10, CONTROL_SET_TAG = 0x11 }; // EVP_CTRL_AEAD_*, fixed by OpenSSL's ABI

// Looked up at run time, so that building needs no headers and an unkeyed stream no library.
typedef struct {
    const void *(*cipher)(void);
    void *(*context_new)(void);
    void (*context_free)(void *);
    int (*init)(void *, const void *, void *, const uint8_t *, const uint8_t *, int);
    int (*update)(void *, uint8_t *, int *, const uint8_t *, int);
    int (*final)(void *, uint8_t *, int *);
    int (*control)(void *, int, int, void *);
} libcrypto;

struct hq_seal {
    libcrypto evp;
    void *context;
    uint8_t nonce[NONCE_BYTES];
    uint8_t plaintext[HQ_MAX_MTU];
};

static bool load(libcrypto *evp) {
    static const char *const names[] = {"libcrypto.so.3", "libcrypto.so.4", "libcrypto.so.1.1"};
    void *library = NULL;
    for (size_t i = 0; !library && i < sizeof names / sizeof *names; i++)
        library = dlopen(names[i], RTLD_NOW);
    return library && (evp->cipher = dlsym(library, "EVP_chacha20_poly1305")) &&
           (evp->context_new = dlsym(library, "EVP_CIPHER_CTX_new")) &&
           (evp->context_free = dlsym(library, "EVP_CIPHER_CTX_free")) &&
           (evp->init = dlsym(library, "EVP_CipherInit_ex")) &&
           (evp->update = dlsym(library, "EVP_CipherUpdate")) &&
           (evp->final = dlsym(library, "EVP_CipherFinal_ex")) &&
           (evp->control = dlsym(library, "EVP_CIPHER_CTX_ctrl"));
}

hq_seal *hq_seal_new(const uint8_t *key) {
    hq_seal *seal = calloc(1, sizeof *seal);
    if (seal && load(&seal->evp) && (seal->context = seal->evp.context_new()) &&
        seal->evp.init(seal->context, seal->evp.cipher(), NULL, key, NULL, 1) &&
        getrandom(seal->nonce, NONCE_BYTES, 0) == NONCE_BYTES)
        return seal;
    hq_seal_free(seal);
    return NULL;
}

void hq_seal_free(hq_seal *seal) {
    if (seal && seal->context) seal->evp.context_free(seal->context);
    free(seal);
}

size_t hq_seal_close(hq_seal *seal, uint8_t *datagram, size_t length) {
    for (int i = NONCE_BYTES - 1; i >= 0 && !++seal->nonce[i]; i--) {
    }
    datagram[0] = hq_first_byte(HQ_KIND_SEALED);
    memcpy(datagram + 1, seal->nonce, NONCE_BYTES);
    uint8_t *text = datagram + HQ_SEAL_PREFIX;
    int written;
    bool sealed = seal->evp.init(seal->context, NULL, NULL, NULL, seal->nonce, 1) &&
                  seal->evp.update(seal->context, text, &written, text, (int)length) &&
                  seal->evp.final(seal->context, text + length, &written) &&
                  seal->evp.control(seal->context, CONTROL_GET_TAG, TAG_BYTES, text + length);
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
    int written;
    if (!seal->evp.init(seal->context, NULL, NULL, NULL, datagram->bytes + 1, 0) ||
        !seal->evp.control(seal->context, CONTROL_SET_TAG, TAG_BYTES, (void *)(text + length)) ||
        !seal->evp.update(seal->context, seal->plaintext, &written, text, (int)length) ||
        !seal->evp.final(seal->context, seal->plaintext + length, &written))
        return HQ_DROP_WRONG_KEY;
    *nonce = hq_get64(text - sizeof *nonce);
    *datagram = (hq_slice){seal->plaintext, length};
    return HQ_ACCEPTED;
}
