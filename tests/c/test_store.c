// The window of sources, and the pool behind it.
#include <string.h>

#include "check.h"
#include "core/store.h"
#include "core/wire.h"

enum { BUFFER = 64, LENGTH = 4 };

static void put(hq_store *store, uint32_t sequence) {
    uint8_t *symbol = memset(hq_pool_take(store->pool), 0xff, BUFFER);
    hq_put_symbol_prefix(symbol, 0, LENGTH);
    hq_put32(symbol + HQ_SYMBOL_PAYLOAD, sequence);
    CHECK(hq_store_reach(store, sequence + 1));
    hq_store_put(store, sequence, symbol);
}

static void growing_across_the_wrap_keeps_symbols_and_holes(hq_store *store) {
    uint32_t base = store->base;
    for (uint32_t i = 0; i < 1500; i += 3) put(store, base + i);
    hq_store_retire(store, base + 300);
    CHECK(store->pool->in_use == 400 && !hq_store_covers(store, base + 299));
    for (uint32_t i = 300; hq_store_covers(store, base + i); i++) {
        const uint8_t *symbol = hq_store_slot(store, base + i)->symbol;
        CHECK(i % 3 ? !symbol : hq_get32(symbol + HQ_SYMBOL_PAYLOAD) == base + i);
    }
}

static void the_window_has_a_limit(hq_store *store) {
    CHECK(!hq_store_reach(store, store->base + HQ_STORE_MAX_SLOTS + 1) && !hq_store_width(store));
    CHECK(hq_store_reach(store, store->base + HQ_STORE_MAX_SLOTS));
}

static void retiring_goes_forward_by_any_distance_and_never_back(hq_store *store) {
    put(store, store->base + 9);
    hq_store_retire(store, store->base - 1);
    CHECK(hq_store_width(store) == 10);
    uint32_t farthest = store->top + INT32_MAX;
    hq_store_retire(store, farthest);
    CHECK(store->base == farthest && store->top == farthest && !store->pool->in_use);
}

static void padding_is_zeros(hq_store *store) {
    put(store, store->base + 1);
    CHECK(!hq_store_padded(store, store->base, BUFFER));
    const uint8_t *symbol = hq_store_padded(store, store->base + 1, BUFFER);
    CHECK(hq_get32(symbol + HQ_SYMBOL_PAYLOAD) == store->base + 1);
    for (size_t i = HQ_SYMBOL_PAYLOAD + LENGTH; i < BUFFER; i++) CHECK(!symbol[i]);
}

static void with_store(void (*test)(hq_store *)) {
    hq_pool pool = hq_pool_make(BUFFER, HQ_MEMORY_CAP);
    hq_store store = hq_store_make(&pool, UINT32_MAX - 400);
    test(&store);
    hq_store_clear(&store);
    CHECK(!pool.in_use);
    hq_pool_clear(&pool);
}

static void a_pool_stops_at_its_limit_and_reuses_buffers(void) {
    hq_pool pool = hq_pool_make(BUFFER - 1, BUFFER + HQ_ALIGNMENT);
    void *only = hq_pool_take(&pool);
    CHECK(only && (uintptr_t)only % HQ_ALIGNMENT == 0 && !hq_pool_take(&pool));
    hq_pool_give(&pool, only);
    CHECK(hq_pool_take(&pool) == only);
    hq_pool_give(&pool, only);
    hq_pool_clear(&pool);
}

int main(void) {
    with_store(growing_across_the_wrap_keeps_symbols_and_holes);
    with_store(the_window_has_a_limit);
    with_store(retiring_goes_forward_by_any_distance_and_never_back);
    with_store(padding_is_zeros);
    a_pool_stops_at_its_limit_and_reuses_buffers();
}
