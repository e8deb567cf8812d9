// Whether one direction of a receiver's link loses a frame.
#ifndef HQ_SIM_LINK_H
#define HQ_SIM_LINK_H

#include "sim/lan.h"

// A Gilbert-Elliott channel: fades and clear spells of exponential length.
typedef struct {
    uint64_t random;
    bool faded;
    double until;
} hq_fading;

// Traces and blackouts count their time from `epoch`, and lose nothing before it.
bool hq_link_loses(const hq_lan_link *link, hq_fading *fading, hq_time now, hq_time epoch);

#endif
