#include "rx/nacks.h"

#include <string.h>

void hq_needs_start(hq_needs *needs, const hq_solver *solver, uint32_t closed) {
    needs->solver = solver;
    needs->closed = closed;
    needs->count = 0;
}

static uint32_t count_holes(const hq_needs *needs, uint32_t first, uint32_t count, uint32_t most) {
    uint32_t holes = 0;
    for (uint32_t i = 0; i < count && holes < most; i++)
        holes += !hq_store_slot(needs->solver->store, first + i)->symbol;
    return holes;
}

static hq_need *find(hq_needs *needs, uint32_t sequence) {
    for (size_t i = needs->count; i--;) {
        hq_need *entry = &needs->entries[i];
        if (hq_ahead(sequence, entry->first) >= 0)
            return sequence - entry->first < entry->count ? entry : NULL;
    }
    return NULL;
}

static size_t entries_from(const hq_needs *needs, const hq_need *entry) {
    return needs->count - (size_t)(entry - needs->entries);
}

static void drop(hq_needs *needs, hq_need *entry) {
    memmove(entry, entry + 1, entries_from(needs, entry + 1) * sizeof *entry);
    needs->count--;
}

static void drop_if_whole(hq_needs *needs, hq_need *entry) {
    if (!count_holes(needs, entry->first, entry->count, 1)) drop(needs, entry);
}

static void close_up_to(hq_needs *needs, uint32_t boundary, hq_time due) {
    uint32_t first = needs->closed;
    needs->closed = boundary;
    if (!count_holes(needs, first, boundary - first, 1)) return;
    if (needs->count < HQ_MAX_NEEDS) needs->entries[needs->count++] = (hq_need){.first = first};
    hq_need *last = &needs->entries[needs->count - 1];
    last->count = boundary - last->first;
    last->due = due;
}

static void split(hq_needs *needs, hq_need *entry, uint32_t boundary) {
    memmove(entry + 1, entry, entries_from(needs, entry) * sizeof *entry);
    needs->count++;
    entry[0].count = boundary - entry->first;
    entry[1].first = boundary;
    entry[1].count -= entry[0].count;
    entry[1].seen = 0;
    drop_if_whole(needs, entry + 1);
    drop_if_whole(needs, entry);
}

void hq_needs_cut(hq_needs *needs, uint32_t boundary, hq_time due) {
    // A forged boundary half the sequence space away can look behind the top, yet past `closed`.
    const hq_store *store = needs->solver->store;
    if (boundary == needs->closed || boundary - store->base > hq_store_width(store)) return;
    if (hq_ahead(boundary, needs->closed) > 0) {
        close_up_to(needs, boundary, due);
        return;
    }
    hq_need *entry = find(needs, boundary);
    if (entry && entry->first != boundary && needs->count < HQ_MAX_NEEDS)
        split(needs, entry, boundary);
}

void hq_needs_hear_parity(hq_needs *needs, uint32_t first, uint16_t sent, hq_time due) {
    hq_need *entry = find(needs, first);
    if (!entry) return;
    if (!entry->seen || (int16_t)(sent - entry->seen) > 0) {
        entry->seen = sent;
        entry->due = due;
        entry->rounds = 0;
    }
    drop_if_whole(needs, entry);
}

void hq_needs_review(hq_needs *needs, uint32_t sequence) {
    hq_need *entry = find(needs, sequence);
    if (entry) drop_if_whole(needs, entry);
}

void hq_needs_forget(hq_needs *needs, uint32_t release) {
    hq_need *oldest = needs->entries;
    uint32_t base = needs->solver->store->base;
    while (needs->count && hq_ahead(oldest->first + oldest->count, release) <= 0)
        drop(needs, oldest);
    if (needs->count && hq_ahead(base, oldest->first) > 0) {
        oldest->count -= base - oldest->first;
        oldest->first = base;
    }
    if (hq_ahead(base, needs->closed) > 0) needs->closed = base;
}

hq_time hq_needs_next_due(const hq_needs *needs) {
    hq_time due = HQ_NEVER;
    for (size_t i = 0; i < needs->count; i++) due = hq_min(due, needs->entries[i].due);
    return due;
}

hq_need *hq_needs_take_due(hq_needs *needs, hq_time now) {
    for (size_t i = 0; i < needs->count;) {
        hq_need *entry = &needs->entries[i];
        if (entry->due > now) {
            i++;
            continue;
        }
        uint32_t holes = count_holes(needs, entry->first, entry->count, UINT32_MAX);
        size_t rank = hq_solver_rank(needs->solver, entry->first, entry->count);
        if (holes > rank) {
            entry->need = holes - (uint32_t)rank;
            return entry;
        }
        drop(needs, entry);
    }
    return NULL;
}
