#include "core/pool.h"

#include <stdlib.h>

hq_pool hq_pool_make(size_t size, size_t max_bytes) {
    size = hq_aligned(size);
    // The allocator's own bookkeeping costs up to one more line a buffer.
    return (hq_pool){.size = size, .limit = max_bytes / (size + HQ_ALIGNMENT)};
}

void hq_pool_clear(hq_pool *pool) {
    while (pool->spare) {
        void *buffer = pool->spare;
        pool->spare = *(void **)buffer;
        free(buffer);
    }
}

void *hq_pool_take(hq_pool *pool) {
    if (!hq_pool_room(pool)) return NULL;
    void *buffer = pool->spare;
    if (buffer)
        pool->spare = *(void **)buffer;
    else
        buffer = aligned_alloc(HQ_ALIGNMENT, pool->size);
    pool->in_use += buffer != NULL;
    return buffer;
}

void hq_pool_give(hq_pool *pool, void *buffer) {
    if (!buffer) return;
    *(void **)buffer = pool->spare;
    pool->spare = buffer;
    pool->in_use--;
}
