#include "rx/nacks.h"

#include <string.h>

void hq_nacks_start(hq_nacks *nacks, const hq_solver *solver, uint32_t closed) {
    nacks->solver = solver;
    nacks->closed = closed;
    nacks->count = 0;
}

static uint32_t count_holes(const hq_nacks *nacks, uint32_t first, uint32_t count, uint32_t most) {
    uint32_t holes = 0;
    for (uint32_t i = 0; i < count && holes < most; i++)
        holes += !hq_store_slot(nacks->solver->store, first + i)->symbol;
    return holes;
}

static hq_nack *find(hq_nacks *nacks, uint32_t sequence) {
    for (size_t i = nacks->count; i--;) {
        hq_nack *entry = &nacks->entries[i];
        if (hq_ahead(sequence, entry->first) >= 0)
            return sequence - entry->first < entry->count ? entry : NULL;
    }
    return NULL;
}

static size_t entries_from(const hq_nacks *nacks, const hq_nack *entry) {
    return nacks->count - (size_t)(entry - nacks->entries);
}

static void drop(hq_nacks *nacks, hq_nack *entry) {
    memmove(entry, entry + 1, entries_from(nacks, entry + 1) * sizeof *entry);
    nacks->count--;
}

static void drop_if_whole(hq_nacks *nacks, hq_nack *entry) {
    if (!count_holes(nacks, entry->first, entry->count, 1)) drop(nacks, entry);
}

static void close_up_to(hq_nacks *nacks, uint32_t boundary, hq_time due) {
    uint32_t first = nacks->closed;
    nacks->closed = boundary;
    if (!count_holes(nacks, first, boundary - first, 1)) return;
    if (nacks->count < HQ_MAX_NACKS) nacks->entries[nacks->count++] = (hq_nack){.first = first};
    hq_nack *last = &nacks->entries[nacks->count - 1];
    last->count = boundary - last->first;
    last->due = due;
}

static void split(hq_nacks *nacks, hq_nack *entry, uint32_t boundary) {
    memmove(entry + 1, entry, entries_from(nacks, entry) * sizeof *entry);
    nacks->count++;
    entry[0].count = boundary - entry->first;
    entry[1].first = boundary;
    entry[1].count -= entry[0].count;
    entry[1].seen = 0;
    drop_if_whole(nacks, entry + 1);
    drop_if_whole(nacks, entry);
}

void hq_nacks_cut(hq_nacks *nacks, uint32_t boundary, hq_time due) {
    // A forged boundary half the sequence space away can look behind the top, yet past `closed`.
    const hq_store *store = nacks->solver->store;
    if (boundary == nacks->closed || boundary - store->base > hq_store_width(store)) return;
    if (hq_ahead(boundary, nacks->closed) > 0) {
        close_up_to(nacks, boundary, due);
        return;
    }
    hq_nack *entry = find(nacks, boundary);
    if (entry && entry->first != boundary && nacks->count < HQ_MAX_NACKS)
        split(nacks, entry, boundary);
}

void hq_nacks_hear_parity(hq_nacks *nacks, uint32_t first, uint16_t sent, hq_time due) {
    hq_nack *entry = find(nacks, first);
    if (!entry) return;
    if (!entry->seen || (int16_t)(sent - entry->seen) > 0) {
        entry->seen = sent;
        entry->due = due;
        entry->rounds = 0;
    }
    drop_if_whole(nacks, entry);
}

void hq_nacks_hasten(hq_nacks *nacks, hq_time now) {
    for (hq_nack *entry = nacks->entries; entry < nacks->entries + nacks->count; entry++)
        if (entry->rounds > HQ_PROMPT_NACKS) entry->due = hq_min(entry->due, now);
}

void hq_nacks_review(hq_nacks *nacks, uint32_t sequence) {
    hq_nack *entry = find(nacks, sequence);
    if (entry) drop_if_whole(nacks, entry);
}

void hq_nacks_forget(hq_nacks *nacks, uint32_t release) {
    hq_nack *oldest = nacks->entries;
    uint32_t base = nacks->solver->store->base;
    while (nacks->count && hq_ahead(oldest->first + oldest->count, release) <= 0)
        drop(nacks, oldest);
    if (nacks->count && hq_ahead(base, oldest->first) > 0) {
        oldest->count -= base - oldest->first;
        oldest->first = base;
    }
    if (hq_ahead(base, nacks->closed) > 0) nacks->closed = base;
}

hq_time hq_nacks_next_due(const hq_nacks *nacks) {
    hq_time due = HQ_NEVER;
    for (size_t i = 0; i < nacks->count; i++) due = hq_min(due, nacks->entries[i].due);
    return due;
}

hq_nack *hq_nacks_take_due(hq_nacks *nacks, hq_time now) {
    for (size_t i = 0; i < nacks->count;) {
        hq_nack *entry = &nacks->entries[i];
        if (entry->due > now) {
            i++;
            continue;
        }
        uint32_t holes = count_holes(nacks, entry->first, entry->count, UINT32_MAX);
        size_t rank = hq_solver_rank(nacks->solver, entry->first, entry->count);
        if (holes > rank) {
            entry->need = holes - (uint32_t)rank;
            return entry;
        }
        drop(nacks, entry);
    }
    return NULL;
}
