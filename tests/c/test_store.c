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
    CHECK(store->pool->in_use == 400 * HQ_WHOLE_BUFFER && !hq_store_covers(store, base + 299));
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

static void small_symbols_take_small_buffers_and_are_padded_in_a_copy(void) {
    enum { LONGEST = 1472, WHOLE_BUFFERS = 40, ROW = HQ_MAX_SPAN };
    hq_pool pool = hq_pool_make(LONGEST, WHOLE_BUFFERS * (LONGEST + HQ_ALIGNMENT));
    hq_store store = hq_store_make(&pool, UINT32_MAX - 100);
    CHECK(hq_store_reach(&store, store.base + ROW));
    for (uint32_t i = 0; i < ROW; i++)
        hq_put32(hq_store_add(&store, store.base + i, 0, LENGTH) + HQ_SYMBOL_PAYLOAD, i);
    const uint8_t *row[ROW];
    for (uint32_t i = 0; i < ROW; i++) row[i] = hq_store_padded(&store, store.base + i, LONGEST);
    for (uint32_t i = 0; i < ROW; i++) {
        CHECK(hq_get32(row[i] + HQ_SYMBOL_PAYLOAD) == i);
        for (size_t at = HQ_SYMBOL_PAYLOAD + LENGTH; at < LONGEST; at++) CHECK(!row[i][at]);
    }

    // The small spares make way for whole buffers.
    hq_store_retire(&store, store.top);
    CHECK(hq_store_reach(&store, store.base + ROW));
    uint32_t count = 0;
    while (hq_store_add(&store, store.base + count, 0, LONGEST - HQ_SYMBOL_PAYLOAD)) count++;
    CHECK(count == WHOLE_BUFFERS && pool.allocated == pool.limit);
    hq_store_clear(&store);
    hq_pool_clear(&pool);
    CHECK(!pool.allocated);
}

int main(void) {
    with_store(growing_across_the_wrap_keeps_symbols_and_holes);
    with_store(the_window_has_a_limit);
    with_store(retiring_goes_forward_by_any_distance_and_never_back);
    with_store(padding_is_zeros);
    a_pool_stops_at_its_limit_and_reuses_buffers();
    small_symbols_take_small_buffers_and_are_padded_in_a_copy();
}
