// The simulator's events, in order of time and then of creation.
#ifndef HQ_AGENDA_H
#define HQ_AGENDA_H

#include <stdio.h>
#include <stdlib.h>

#include "core/types.h"

typedef struct hq_flight hq_flight;

// A run that lost an event would give wrong figures, so it ends with the process.
static inline void *hq_sim_allocated(void *memory) {
    if (memory) return memory;
    fputs("harqd sim: out of memory; lower --receivers, --rate or --rtt\n", stderr);
    _Exit(1);
}

typedef struct {
    hq_time at;
    uint64_t serial;
    uint32_t host;
    hq_flight *flight; // NULL for a timer
} hq_event;

typedef struct {
    hq_event *heap;
    size_t count, capacity;
    uint64_t serial;
} hq_agenda;

static inline bool hq_event_precedes(const hq_event *a, const hq_event *b) {
    return a->at != b->at ? a->at < b->at : a->serial < b->serial;
}

static inline void hq_agenda_add(hq_agenda *agenda, hq_time at, size_t host, hq_flight *flight) {
    if (agenda->count == agenda->capacity) {
        agenda->capacity = 2 * agenda->capacity + 64;
        agenda->heap =
            hq_sim_allocated(realloc(agenda->heap, agenda->capacity * sizeof *agenda->heap));
    }
    hq_event event = {at, agenda->serial++, (uint32_t)host, flight};
    size_t i = agenda->count++;
    for (; i && hq_event_precedes(&event, &agenda->heap[(i - 1) / 2]); i = (i - 1) / 2)
        agenda->heap[i] = agenda->heap[(i - 1) / 2];
    agenda->heap[i] = event;
}

static inline hq_event hq_agenda_take(hq_agenda *agenda) {
    hq_event *heap = agenda->heap, first = heap[0], last = heap[--agenda->count];
    size_t i = 0;
    for (size_t child; (child = 2 * i + 1) < agenda->count; heap[i] = heap[child], i = child) {
        child += child + 1 < agenda->count && hq_event_precedes(&heap[child + 1], &heap[child]);
        if (!hq_event_precedes(&heap[child], &last)) break;
    }
    heap[i] = last;
    return first;
}

#endif
