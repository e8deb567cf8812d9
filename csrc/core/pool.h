// Buffers of one size and of its halves, aligned for the kernels, up to a limit in bytes.
// A steady stream never allocates.
#ifndef HQ_POOL_H
#define HQ_POOL_H

#include "core/types.h"

enum {
    HQ_ALIGNMENT = 64,
    HQ_POOL_SIZES = 5, // with a jumbo MTU, the smallest still lets a whole window fit the cap
    HQ_WHOLE_BUFFER = 1 << (HQ_POOL_SIZES - 1), // in units of the smallest
};

static inline size_t hq_aligned(size_t length) {
    return (length + HQ_ALIGNMENT - 1) & ~(size_t)(HQ_ALIGNMENT - 1);
}

typedef struct {
    void *spare[HQ_POOL_SIZES]; // by how often the size is halved
    size_t size;
    size_t limit, in_use, allocated; // a whole buffer counts for HQ_WHOLE_BUFFER
} hq_pool;

hq_pool hq_pool_make(size_t size, size_t max_bytes);
// Frees the spare buffers, which is all of them once every one has been given back.
void hq_pool_clear(hq_pool *pool);

// NULL at the limit.
void *hq_pool_take_halved(hq_pool *pool, unsigned halvings);
void hq_pool_give_halved(hq_pool *pool, void *buffer, unsigned halvings);

static inline void *hq_pool_take(hq_pool *pool) { return hq_pool_take_halved(pool, 0); }
static inline void hq_pool_give(hq_pool *pool, void *buffer) {
    hq_pool_give_halved(pool, buffer, 0);
}

// The allocator's own bookkeeping costs up to one more line a buffer, and is halved with it.
static inline size_t hq_pool_size(const hq_pool *pool, unsigned halvings) {
    size_t lines = (pool->size / HQ_ALIGNMENT + 1) >> halvings;
    return lines ? (lines - 1) * HQ_ALIGNMENT : 0;
}

// Of the smallest buffer that holds `length` bytes.
static inline unsigned hq_pool_halvings(const hq_pool *pool, size_t length) {
    unsigned halvings = 0;
    while (halvings + 1 < HQ_POOL_SIZES && hq_pool_size(pool, halvings + 1) >= length) halvings++;
    return halvings;
}

// In whole buffers.
static inline size_t hq_pool_capacity(const hq_pool *pool) { return pool->limit / HQ_WHOLE_BUFFER; }
static inline size_t hq_pool_room(const hq_pool *pool) {
    return (pool->limit - pool->in_use) / HQ_WHOLE_BUFFER;
}

#endif
