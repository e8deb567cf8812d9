// The closed blocks that still have holes, and when each is due to be reported.
//
// A receiver learns block boundaries from whatever arrives. Where it missed one, a single entry
// stands for several blocks.
#ifndef HQ_NEEDS_H
#define HQ_NEEDS_H

#include "fec/solver.h"
#include "rx/rx.h"

enum { HQ_MAX_NEEDS = 512 };

typedef struct {
    const hq_solver *solver;
    uint32_t closed; // every source before this is in a closed block
    size_t count;
    hq_need entries[HQ_MAX_NEEDS]; // in order
} hq_needs;

void hq_needs_start(hq_needs *needs, const hq_solver *solver, uint32_t closed);

// Notes that a block begins at `boundary`, which is at most the store's top.
void hq_needs_cut(hq_needs *needs, uint32_t boundary, hq_time due);
// Notes the `sent`-th parity of the block that begins at `first`.
void hq_needs_hear_parity(hq_needs *needs, uint32_t first, uint16_t sent, hq_time due);
// Drops the entry around `sequence` if it has no holes left.
void hq_needs_review(hq_needs *needs, uint32_t sequence);
// Drops the entries that end at or before `release`, and trims the rest to the store.
void hq_needs_forget(hq_needs *needs, uint32_t release);

hq_time hq_needs_next_due(const hq_needs *needs);
// The first entry that is due, with its `need` brought up to date.
hq_need *hq_needs_take_due(hq_needs *needs, hq_time now);

#endif
