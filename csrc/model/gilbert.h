// One step of the Gilbert channel.
#ifndef HQ_GILBERT_H
#define HQ_GILBERT_H

#include "model/loss_model.h"

// Some quantity, in each of the channel's two states.
typedef struct {
    double clear, faded;
} hq_split;

// The share of the time that is spent in fades.
static inline double hq_gilbert_faded(const hq_gilbert_channel *channel) {
    return channel->loss / channel->depth;
}

// What a block's packet remembers of the one before it.
static inline double hq_gilbert_memory(const hq_gilbert_channel *channel, uint32_t index) {
    if (!index) return 0;
    return index < channel->sources ? channel->source_memory : channel->parity_memory;
}

// Chances now, carried forward to a later time.
static inline hq_split hq_gilbert_pass(const hq_gilbert_channel *channel, hq_split now,
                                       double memory) {
    double fresh = (1 - memory) * (now.clear + now.faded), faded = hq_gilbert_faded(channel);
    return (hq_split){memory * now.clear + fresh * (1 - faded), memory * now.faded + fresh * faded};
}

// An outcome by the state at a later time, expected from the state now.
static inline hq_split hq_gilbert_expect(const hq_gilbert_channel *channel, hq_split later,
                                         double memory) {
    double faded = hq_gilbert_faded(channel);
    double fresh = (1 - memory) * (later.clear * (1 - faded) + later.faded * faded);
    return (hq_split){memory * later.clear + fresh, memory * later.faded + fresh};
}

#endif
