// Arithmetic that every module needs.
#ifndef HQ_UTIL_H
#define HQ_UTIL_H

#include "core/types.h"

enum { HQ_MILLISECOND = 1000, HQ_SECOND = 1000000 };

static inline int64_t hq_min(int64_t a, int64_t b) { return a < b ? a : b; }
static inline int64_t hq_max(int64_t a, int64_t b) { return a > b ? a : b; }

// How far `a` is past `b` on a counter that wraps.
static inline int32_t hq_ahead(uint32_t a, uint32_t b) { return (int32_t)(a - b); }

// SplitMix64, for simulation and rehearsed loss; never for secrets.
static inline uint64_t hq_random(uint64_t *state) {
    uint64_t x = *state += 0x9e3779b97f4a7c15;
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
    x = (x ^ x >> 27) * 0x94d049bb133111eb;
    return x ^ x >> 31;
}

static inline double hq_uniform(uint64_t *state) { return (hq_random(state) >> 11) * 0x1p-53; }

#endif
