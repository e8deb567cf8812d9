// XXH64 with a seed of 0, fed piece by piece: what `xxhsum -H1` prints. It finds accidents, and
// is no defence against an attacker. A zeroed state has been fed nothing.
#ifndef HQ_XXH64_H
#define HQ_XXH64_H

#include "core/types.h"

enum { HQ_XXH64_LANES = 4, HQ_XXH64_STRIPE = 32 };

typedef struct {
    uint64_t length, lanes[HQ_XXH64_LANES];
    uint8_t rest[HQ_XXH64_STRIPE]; // what does not fill a stripe yet
} hq_xxh64;

void hq_xxh64_add(hq_xxh64 *state, hq_slice bytes);
uint64_t hq_xxh64_value(const hq_xxh64 *state);

#endif
