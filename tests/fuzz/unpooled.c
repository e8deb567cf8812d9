// Stands in for csrc/core/pool.c. No buffer is used twice, so that AddressSanitizer sees a stale
// pointer, and the limit is low enough for a short script to reach.
#include <stdlib.h>

#include "core/pool.h"
#include "core/util.h"

enum { MOST_BUFFERS = 1792 };

hq_pool hq_pool_make(size_t size, size_t max_bytes) {
    size = hq_aligned(size);
    size_t buffers = (size_t)hq_min(max_bytes / size, MOST_BUFFERS);
    return (hq_pool){.size = size, .limit = buffers * HQ_WHOLE_BUFFER};
}

void hq_pool_clear(hq_pool *pool) {
    if (pool->in_use) abort();
}

// A small buffer counts as a whole one, to reach the limit sooner.
void *hq_pool_take_halved(hq_pool *pool, unsigned halvings) {
    if (!hq_pool_room(pool)) return NULL;
    pool->in_use += HQ_WHOLE_BUFFER;
    return aligned_alloc(HQ_ALIGNMENT, hq_pool_size(pool, halvings));
}

void hq_pool_give_halved(hq_pool *pool, void *buffer, unsigned halvings) {
    (void)halvings;
    if (buffer) pool->in_use -= HQ_WHOLE_BUFFER;
    free(buffer);
}
