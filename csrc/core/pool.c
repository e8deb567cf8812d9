#include "core/pool.h"

#include <stdlib.h>

hq_pool hq_pool_make(size_t size, size_t max_bytes) {
    size = hq_aligned(size);
    return (hq_pool){.size = size, .limit = max_bytes / (size + HQ_ALIGNMENT) * HQ_WHOLE_BUFFER};
}

static void *take_spare(hq_pool *pool, unsigned halvings) {
    void *buffer = pool->spare[halvings];
    pool->spare[halvings] = *(void **)buffer;
    return buffer;
}

static void free_spares(hq_pool *pool, size_t down_to) {
    for (unsigned halvings = 0; halvings < HQ_POOL_SIZES; halvings++) {
        while (pool->spare[halvings] && pool->allocated > down_to) {
            free(take_spare(pool, halvings));
            pool->allocated -= (size_t)HQ_WHOLE_BUFFER >> halvings;
        }
    }
}

void hq_pool_clear(hq_pool *pool) { free_spares(pool, 0); }

void *hq_pool_take_halved(hq_pool *pool, unsigned halvings) {
    size_t cost = (size_t)HQ_WHOLE_BUFFER >> halvings;
    if (pool->in_use + cost > pool->limit) return NULL;
    void *buffer;
    if (pool->spare[halvings]) {
        buffer = take_spare(pool, halvings);
    } else {
        free_spares(pool, pool->limit - cost); // those of other sizes count against the limit too
        if (!(buffer = aligned_alloc(HQ_ALIGNMENT, hq_pool_size(pool, halvings)))) return NULL;
        pool->allocated += cost;
    }
    pool->in_use += cost;
    return buffer;
}

void hq_pool_give_halved(hq_pool *pool, void *buffer, unsigned halvings) {
    if (!buffer) return;
    *(void **)buffer = pool->spare[halvings];
    pool->spare[halvings] = buffer;
    pool->in_use -= (size_t)HQ_WHOLE_BUFFER >> halvings;
}
