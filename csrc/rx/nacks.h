// The closed blocks that still have holes, and when each is due to be reported.
//
// A receiver learns block boundaries from whatever arrives. Where it missed one, a single entry
// stands for several blocks.
#ifndef HQ_NACKS_H
#define HQ_NACKS_H

#include "fec/solver.h"
#include "rx/rx.h"

enum { HQ_MAX_NACKS = 512 };

typedef struct {
    const hq_solver *solver;
    uint32_t closed; // every source before this is in a closed block
    size_t count;
    hq_nack entries[HQ_MAX_NACKS]; // in order
} hq_nacks;

void hq_nacks_start(hq_nacks *nacks, const hq_solver *solver, uint32_t closed);

// Notes that a block begins at `boundary`, which is at most the store's top.
void hq_nacks_cut(hq_nacks *nacks, uint32_t boundary, hq_time due);
// Notes the `sent`-th parity of the block that begins at `first`.
void hq_nacks_hear_parity(hq_nacks *nacks, uint32_t first, uint16_t sent, hq_time due);
// Makes those due now that have gone unanswered for so long that their retries have slowed.
void hq_nacks_hasten(hq_nacks *nacks, hq_time now);
// Drops the entry around `sequence` if it has no holes left.
void hq_nacks_review(hq_nacks *nacks, uint32_t sequence);
// Drops the entries that end at or before `release`, and trims the rest to the store.
void hq_nacks_forget(hq_nacks *nacks, uint32_t release);

hq_time hq_nacks_next_due(const hq_nacks *nacks);
// The first entry that is due, with its `need` brought up to date.
hq_nack *hq_nacks_take_due(hq_nacks *nacks, hq_time now);

#endif
