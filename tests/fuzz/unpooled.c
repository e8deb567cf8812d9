// Stands in for csrc/core/pool.c. No buffer is used twice, so that AddressSanitizer sees a stale
// pointer, and the limit is low enough for a short script to reach.
#include <stdlib.h>

#include "core/pool.h"
#include "core/util.h"

enum { MOST_BUFFERS = 1536 };

hq_pool hq_pool_make(size_t size, size_t max_bytes) {
    size = hq_aligned(size);
    return (hq_pool){.size = size, .limit = (size_t)hq_min(max_bytes / size, MOST_BUFFERS)};
}

void hq_pool_clear(hq_pool *pool) {
    if (pool->in_use) abort();
}

void *hq_pool_take(hq_pool *pool) {
    if (!hq_pool_room(pool)) return NULL;
    pool->in_use++;
    return aligned_alloc(HQ_ALIGNMENT, pool->size);
}

void hq_pool_give(hq_pool *pool, void *buffer) {
    pool->in_use -= buffer != NULL;
    free(buffer);
}
