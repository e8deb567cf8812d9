// OpenSSL's public EVP calls, EVP_EncryptInit(3). They are looked up at run time, so that a stream
// with no key never loads the library, and building needs none of its headers.
#include "crypto/cipher.h"

#include <dlfcn.h>
#include <stdlib.h>

typedef struct evp_cipher_st EVP_CIPHER;
typedef struct evp_cipher_ctx_st EVP_CIPHER_CTX;
enum { EVP_CTRL_AEAD_GET_TAG = 0x10, EVP_CTRL_AEAD_SET_TAG = 0x11 };
enum { DECRYPT = 0, ENCRYPT = 1 };

struct hq_cipher {
    EVP_CIPHER_CTX *context;
    const EVP_CIPHER *(*EVP_chacha20_poly1305)(void);
    EVP_CIPHER_CTX *(*EVP_CIPHER_CTX_new)(void);
    void (*EVP_CIPHER_CTX_free)(EVP_CIPHER_CTX *);
    int (*EVP_CIPHER_CTX_ctrl)(EVP_CIPHER_CTX *, int type, int size, void *data);
    int (*EVP_CipherInit_ex2)(EVP_CIPHER_CTX *, const EVP_CIPHER *, const uint8_t *key,
                              const uint8_t *nonce, int direction, const void *parameters);
    int (*EVP_CipherUpdate)(EVP_CIPHER_CTX *, uint8_t *out, int *written, const uint8_t *in,
                            int length);
    int (*EVP_CipherFinal_ex)(EVP_CIPHER_CTX *, uint8_t *out, int *written);
};

static bool load(hq_cipher *cipher) {
    void *library = dlopen("libcrypto.so.3", RTLD_NOW);
    if (!library) library = dlopen("libcrypto.so.4", RTLD_NOW);
#define FIND(function) (cipher->function = dlsym(library, #function))
    return library && FIND(EVP_chacha20_poly1305) && FIND(EVP_CIPHER_CTX_new) &&
           FIND(EVP_CIPHER_CTX_free) && FIND(EVP_CIPHER_CTX_ctrl) && FIND(EVP_CipherInit_ex2) &&
           FIND(EVP_CipherUpdate) && FIND(EVP_CipherFinal_ex);
#undef FIND
}

hq_cipher *hq_cipher_new(const uint8_t *key) {
    hq_cipher *cipher = calloc(1, sizeof *cipher);
    if (cipher && load(cipher) && (cipher->context = cipher->EVP_CIPHER_CTX_new()) &&
        cipher->EVP_CipherInit_ex2(cipher->context, cipher->EVP_chacha20_poly1305(), key, NULL,
                                   ENCRYPT, NULL) == 1)
        return cipher;
    hq_cipher_free(cipher);
    return NULL;
}

void hq_cipher_free(hq_cipher *cipher) {
    if (cipher && cipher->context) cipher->EVP_CIPHER_CTX_free(cipher->context);
    free(cipher);
}

// The context keeps the cipher and the key from one datagram to the next.
static bool begin(hq_cipher *cipher, const uint8_t *nonce, int direction) {
    return cipher->EVP_CipherInit_ex2(cipher->context, NULL, NULL, nonce, direction, NULL) == 1;
}

static bool transform(hq_cipher *cipher, hq_slice in, uint8_t *out) {
    int done;
    return cipher->EVP_CipherUpdate(cipher->context, out, &done, in.bytes, (int)in.length) == 1 &&
           cipher->EVP_CipherFinal_ex(cipher->context, out + done, &done) == 1;
}

static bool pass_tag(hq_cipher *cipher, int request, const uint8_t *tag) {
    return cipher->EVP_CIPHER_CTX_ctrl(cipher->context, request, HQ_TAG_BYTES, (void *)tag) == 1;
}

bool hq_encrypt(hq_cipher *cipher, const uint8_t *nonce, uint8_t *text, size_t length) {
    return begin(cipher, nonce, ENCRYPT) && transform(cipher, (hq_slice){text, length}, text) &&
           pass_tag(cipher, EVP_CTRL_AEAD_GET_TAG, text + length);
}

bool hq_decrypt(hq_cipher *cipher, const uint8_t *nonce, hq_slice ciphertext, uint8_t *plaintext) {
    return begin(cipher, nonce, DECRYPT) &&
           pass_tag(cipher, EVP_CTRL_AEAD_SET_TAG, ciphertext.bytes + ciphertext.length) &&
           transform(cipher, ciphertext, plaintext);
}
