// The cipher is called through its provider's own interface, provider-cipher(7). EVP's functions
// look up parameters by name for each datagram, which adds a fifth to the cost.
#include "crypto/cipher.h"

#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>

// OpenSSL's ABI, declared here so that building needs none of its headers.
enum { OPERATION_CIPHER = 2, OCTET_STRING = 5 };
enum { NEW = 1, ENCRYPT = 2, DECRYPT = 3, UPDATE = 4, FINAL = 5, FREE = 7, GET_PARAMETERS = 10 };

typedef struct {
    const char *name;
    unsigned type;
    void *data;
    size_t size, returned_size;
} parameter;

typedef void function(void);

typedef struct {
    int id;
    function *call;
} dispatch;

typedef struct {
    const char *names, *properties;
    const dispatch *functions;
    const char *description;
} algorithm;

typedef struct {
    void *(*fetch)(void *, const char *, const char *);
    void (*release)(void *);
    const void *(*provider_of)(const void *);
    void *(*context_of)(const void *);
    const algorithm *(*query)(const void *, int, int *);
    void (*end_query)(const void *, int, const algorithm *);
} libcrypto;

typedef int begin(void *, const uint8_t *, size_t, const uint8_t *, size_t, const parameter *);

struct hq_cipher {
    libcrypto library;
    void *fetched; // keeps its provider loaded
    void *context;
    void *(*new_context)(void *);
    void (*free_context)(void *);
    begin *encrypt, *decrypt;
    int (*update)(void *, uint8_t *, size_t *, size_t, const uint8_t *, size_t);
    int (*final)(void *, uint8_t *, size_t *, size_t);
    int (*get_parameters)(void *, parameter *);
};

static const char NAME[] = "ChaCha20-Poly1305";

static bool load(libcrypto *library) {
    void *handle = dlopen("libcrypto.so.3", RTLD_NOW);
    if (!handle) handle = dlopen("libcrypto.so.4", RTLD_NOW);
    return handle && (library->fetch = dlsym(handle, "EVP_CIPHER_fetch")) &&
           (library->release = dlsym(handle, "EVP_CIPHER_free")) &&
           (library->provider_of = dlsym(handle, "EVP_CIPHER_get0_provider")) &&
           (library->context_of = dlsym(handle, "OSSL_PROVIDER_get0_provider_ctx")) &&
           (library->query = dlsym(handle, "OSSL_PROVIDER_query_operation")) &&
           (library->end_query = dlsym(handle, "OSSL_PROVIDER_unquery_operation"));
}

static void *find(const dispatch *functions, int id) {
    while (functions->id && functions->id != id) functions++;
    return functions->call;
}

static bool take_functions(hq_cipher *cipher, const dispatch *functions) {
    return (cipher->new_context = find(functions, NEW)) &&
           (cipher->free_context = find(functions, FREE)) &&
           (cipher->encrypt = find(functions, ENCRYPT)) &&
           (cipher->decrypt = find(functions, DECRYPT)) &&
           (cipher->update = find(functions, UPDATE)) && (cipher->final = find(functions, FINAL)) &&
           (cipher->get_parameters = find(functions, GET_PARAMETERS));
}

// The fetch leaves the choice of provider to the system's configuration.
static bool open_context(hq_cipher *cipher) {
    const libcrypto *library = &cipher->library;
    if (!(cipher->fetched = library->fetch(NULL, NAME, NULL))) return false;
    const void *provider = library->provider_of(cipher->fetched);
    int uncacheable;
    const algorithm *all = library->query(provider, OPERATION_CIPHER, &uncacheable), *one = all;
    if (!all) return false;
    while (one->names && !strcasestr(one->names, NAME)) one++;
    if (one->names && take_functions(cipher, one->functions))
        cipher->context = cipher->new_context(library->context_of(provider));
    library->end_query(provider, OPERATION_CIPHER, all);
    return cipher->context;
}

hq_cipher *hq_cipher_new(const uint8_t *key) {
    hq_cipher *cipher = calloc(1, sizeof *cipher);
    if (cipher && load(&cipher->library) && open_context(cipher) &&
        cipher->encrypt(cipher->context, key, HQ_KEY_BYTES, NULL, 0, NULL))
        return cipher;
    hq_cipher_free(cipher);
    return NULL;
}

void hq_cipher_free(hq_cipher *cipher) {
    if (cipher && cipher->context) cipher->free_context(cipher->context);
    if (cipher && cipher->fetched) cipher->library.release(cipher->fetched);
    free(cipher);
}

static bool transform(hq_cipher *cipher, hq_slice in, uint8_t *out) {
    size_t written;
    return cipher->update(cipher->context, out, &written, in.length, in.bytes, in.length) &&
           cipher->final(cipher->context, out + in.length, &written, 0);
}

bool hq_encrypt(hq_cipher *cipher, const uint8_t *nonce, uint8_t *text, size_t length) {
    parameter tag[] = {{"tag", OCTET_STRING, text + length, HQ_TAG_BYTES, SIZE_MAX}, {0}};
    return cipher->encrypt(cipher->context, NULL, 0, nonce, HQ_NONCE_BYTES, NULL) &&
           transform(cipher, (hq_slice){text, length}, text) &&
           cipher->get_parameters(cipher->context, tag);
}

bool hq_decrypt(hq_cipher *cipher, const uint8_t *nonce, hq_slice ciphertext, uint8_t *plaintext) {
    void *behind = (void *)(ciphertext.bytes + ciphertext.length);
    parameter tag[] = {{"tag", OCTET_STRING, behind, HQ_TAG_BYTES, SIZE_MAX}, {0}};
    return cipher->decrypt(cipher->context, NULL, 0, nonce, HQ_NONCE_BYTES, tag) &&
           transform(cipher, ciphertext, plaintext);
}
