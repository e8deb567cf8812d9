// A window of source symbols, indexed by sequence number. It may have holes.
#ifndef HQ_STORE_H
#define HQ_STORE_H

#include "core/pool.h"
#include "core/util.h"

enum { HQ_STORE_MAX_SLOTS = 1 << 16 };

typedef struct {
    uint8_t *symbol;  // NULL for a hole
    uint16_t valid;   // bytes that are the symbol, or zeros after it
    uint8_t halvings; // of its buffer
    bool recovered : 1, delivered : 1;
} hq_slot;

typedef struct {
    hq_pool *pool;
    hq_slot *slots;
    uint8_t *padding; // whole buffers, for small symbols that share a row with long ones
    uint32_t capacity;
    uint32_t base, top; // the window is [base, top)
} hq_store;

hq_store hq_store_make(hq_pool *pool, uint32_t base);
void hq_store_clear(hq_store *store);

// Widens the window with holes. False if it would pass HQ_STORE_MAX_SLOTS.
bool hq_store_reach(hq_store *store, uint32_t top);
// Gives back every symbol before `base`, which may lie past the top.
void hq_store_retire(hq_store *store, uint32_t base);

static inline uint32_t hq_store_width(const hq_store *store) { return store->top - store->base; }

static inline bool hq_store_covers(const hq_store *store, uint32_t sequence) {
    return sequence - store->base < hq_store_width(store);
}

// The rest need a sequence number inside the window.
static inline hq_slot *hq_store_slot(const hq_store *store, uint32_t sequence) {
    return &store->slots[sequence & (store->capacity - 1)];
}

// Fills a hole with the smallest buffer for a payload of `length`, and writes the symbol's prefix.
// The stamp and the payload are the caller's to write. NULL if the pool is at its limit.
uint8_t *hq_store_add(hq_store *store, uint32_t sequence, uint8_t pieces, size_t length);
// Takes over a whole buffer of the pool that holds a symbol.
void hq_store_put(hq_store *store, uint32_t sequence, uint8_t *symbol);
// The symbol, followed by zeros up to `length`; NULL for a hole. It may be a copy, which lasts
// while only symbols of the same row are asked for.
const uint8_t *hq_store_padded(const hq_store *store, uint32_t sequence, size_t length);

#endif
