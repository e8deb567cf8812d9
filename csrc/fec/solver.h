// Recovers sources from linear equations over GF(2^8), for every code.
//
// Elimination is incremental but touches coefficients only. Each reduced row remembers which
// received equations it is a sum of, so payloads are combined just once, when a source is
// determined, and in one pass like the encoder's. An equation that adds nothing, or never leads to
// a source, costs no payload work. While all coefficients are 0 or 1 nothing is multiplied.
#ifndef HQ_SOLVER_H
#define HQ_SOLVER_H

#include "core/store.h"

typedef struct hq_system hq_system;

typedef struct {
    hq_store *store;
    hq_system *systems; // groups of equations whose sources overlap
    hq_pool system_pool, equation_pool;
    uint32_t oldest;          // no equation begins before this
    uint32_t first_recovered; // the lowest source that the last call recovered, if it recovered any
} hq_solver;

hq_solver hq_solver_make(hq_store *store);
void hq_solver_clear(hq_solver *solver);

// The next two put what they recover into the store, and return how many sources that was.

// The row's sources must lie inside the store's window, and the symbol must fit its buffers.
size_t hq_solver_add(hq_solver *solver, uint32_t first, hq_row row, hq_slice symbol);
// Takes account of a hole that was filled from outside.
size_t hq_solver_learn(hq_solver *solver, uint32_t sequence);

// Drops the equations that begin before `base`. Call it before the store retires those sources.
void hq_solver_forget(hq_solver *solver, uint32_t base);

// How many independent equations are held for the holes in [first, first + count).
size_t hq_solver_rank(const hq_solver *solver, uint32_t first, uint32_t count);

#endif
