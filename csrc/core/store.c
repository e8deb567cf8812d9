#include "core/store.h"

#include <stdlib.h>
#include <string.h>

#include "core/wire.h"

enum { FIRST_CAPACITY = 256, PADDED_COPIES = HQ_MAX_SPAN + 1 };

hq_store hq_store_make(hq_pool *pool, uint32_t base) {
    return (hq_store){.pool = pool, .base = base, .top = base};
}

void hq_store_clear(hq_store *store) {
    hq_store_retire(store, store->top);
    free(store->slots);
    free(store->padding);
    *store = hq_store_make(store->pool, store->top);
}

static bool grow(hq_store *store, uint32_t width) {
    // Its pages cost nothing until they are written, and with packets of one size they never are.
    if (!store->padding)
        store->padding = aligned_alloc(HQ_ALIGNMENT, PADDED_COPIES * store->pool->size);
    if (!store->padding) return false;
    uint32_t capacity = FIRST_CAPACITY;
    while (capacity < width) capacity *= 2;
    hq_slot *slots = calloc(capacity, sizeof *slots);
    if (!slots) return false;
    for (uint32_t sequence = store->base; sequence != store->top; sequence++)
        slots[sequence & (capacity - 1)] = *hq_store_slot(store, sequence);
    free(store->slots);
    store->slots = slots;
    store->capacity = capacity;
    return true;
}

bool hq_store_reach(hq_store *store, uint32_t top) {
    if (hq_ahead(top, store->top) <= 0) return true;
    uint32_t width = top - store->base;
    if (width > HQ_STORE_MAX_SLOTS || (width > store->capacity && !grow(store, width)))
        return false;
    store->top = top;
    return true;
}

void hq_store_retire(hq_store *store, uint32_t base) {
    // Judged from the top, as callers do: from the base, the farthest jump would look backward.
    if (!hq_store_covers(store, base) && hq_ahead(base, store->top) < 0) return;
    for (; store->base != base && store->base != store->top; store->base++) {
        hq_slot *slot = hq_store_slot(store, store->base);
        hq_pool_give_halved(store->pool, slot->symbol, slot->halvings);
        *slot = (hq_slot){0};
    }
    if (store->base != base) store->base = store->top = base;
}

uint8_t *hq_store_add(hq_store *store, uint32_t sequence, uint8_t pieces, size_t length) {
    unsigned halvings = hq_pool_halvings(store->pool, HQ_SYMBOL_PAYLOAD + length);
    uint8_t *symbol = hq_pool_take_halved(store->pool, halvings);
    if (!symbol) return NULL;
    hq_put_symbol_prefix(symbol, pieces, length);
    *hq_store_slot(store, sequence) = (hq_slot){.symbol = symbol,
                                                .valid = (uint16_t)(HQ_SYMBOL_PAYLOAD + length),
                                                .halvings = (uint8_t)halvings};
    return symbol;
}

void hq_store_put(hq_store *store, uint32_t sequence, uint8_t *symbol) {
    size_t length = HQ_SYMBOL_PAYLOAD + hq_symbol_length(symbol);
    *hq_store_slot(store, sequence) = (hq_slot){.symbol = symbol, .valid = (uint16_t)length};
}

const uint8_t *hq_store_padded(const hq_store *store, uint32_t sequence, size_t length) {
    hq_slot *slot = hq_store_slot(store, sequence);
    if (!slot->symbol || slot->valid >= length) return slot->symbol;
    if (length > hq_pool_size(store->pool, slot->halvings)) {
        uint8_t *copy = store->padding + sequence % PADDED_COPIES * store->pool->size;
        memcpy(copy, slot->symbol, slot->valid);
        memset(copy + slot->valid, 0, length - slot->valid);
        return copy;
    }
    memset(slot->symbol + slot->valid, 0, length - slot->valid);
    slot->valid = (uint16_t)length;
    return slot->symbol;
}
