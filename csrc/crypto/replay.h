// Accepts each nonce of one sender once, and none from before the sender proved itself live.
#ifndef HQ_REPLAY_H
#define HQ_REPLAY_H

#include <string.h>

#include "core/types.h"

enum { HQ_REPLAY_WINDOW = 4096 };

typedef struct {
    uint64_t newest;
    uint8_t seen[HQ_REPLAY_WINDOW / 8];
} hq_replay;

// Refuses everything before `nonce`.
static inline void hq_replay_start(hq_replay *replay, uint64_t nonce) {
    replay->newest = nonce - 1;
    memset(replay->seen, 0xff, sizeof replay->seen);
}

static inline bool hq_replay_admit(hq_replay *replay, uint64_t nonce) {
    uint64_t ahead = nonce - replay->newest;
    // A nonce further ahead than this belongs to another run that drew the same session number.
    if (ahead && ahead <= UINT32_MAX) {
        for (uint64_t n = 0; n < ahead && n < HQ_REPLAY_WINDOW; n++)
            replay->seen[(nonce - n) % HQ_REPLAY_WINDOW / 8] &= (uint8_t) ~(1 << (nonce - n) % 8);
        replay->newest = nonce;
    } else if (replay->newest - nonce >= HQ_REPLAY_WINDOW) {
        return false;
    }
    uint8_t *byte = &replay->seen[nonce % HQ_REPLAY_WINDOW / 8], bit = (uint8_t)(1 << nonce % 8);
    if (*byte & bit) return false;
    *byte |= bit;
    return true;
}

#endif
