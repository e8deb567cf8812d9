// A token bucket, kept as the time at which it is no longer in debt.
#ifndef HQ_PACER_H
#define HQ_PACER_H

#include "core/util.h"

typedef struct {
    double ready;
} hq_pacer;

static inline hq_time hq_pacer_ready(const hq_pacer *pacer) { return (hq_time)pacer->ready; }

// Spends `cost` microseconds, of which up to `depth` may have been saved up.
static inline void hq_pacer_spend(hq_pacer *pacer, hq_time now, double cost, double depth) {
    if (pacer->ready < (double)now - depth) pacer->ready = (double)now - depth;
    pacer->ready += cost;
}

#endif
