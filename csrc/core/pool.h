// Buffers of one size, aligned for the kernels, up to a limit. A steady stream never allocates.
#ifndef HQ_POOL_H
#define HQ_POOL_H

#include "core/types.h"

enum { HQ_ALIGNMENT = 64 };

static inline size_t hq_aligned(size_t length) {
    return (length + HQ_ALIGNMENT - 1) & ~(size_t)(HQ_ALIGNMENT - 1);
}

typedef struct {
    void *spare;
    size_t size, limit, in_use;
} hq_pool;

hq_pool hq_pool_make(size_t size, size_t max_bytes);
// Every buffer must have been given back.
void hq_pool_clear(hq_pool *pool);

// NULL at the limit.
void *hq_pool_take(hq_pool *pool);
void hq_pool_give(hq_pool *pool, void *buffer);

static inline size_t hq_pool_room(const hq_pool *pool) { return pool->limit - pool->in_use; }

#endif
