// Chooses where a live byte stream is cut into datagrams, so that a lost one takes whole units
// with it and what follows is still in step. Starts zeroed.
#ifndef HQ_CUTTER_H
#define HQ_CUTTER_H

#include "core/types.h"

enum { HQ_TS_PACKET = 188 };

typedef struct {
    size_t next_sync; // where the next MPEG-TS packet would begin
    unsigned syncs;   // how many in a row began where they should
} hq_cutter;

typedef struct {
    size_t lead; // bytes before the first whole unit, which go alone
    size_t step; // the length of each datagram from there, except the last
    size_t end;  // what lies past this must come again, at the front of the next call's bytes
} hq_cuts;

// A `unit` of 0 stands for HQ_TS_PACKET while the bytes look like MPEG-TS, and otherwise for 1.
// Only a single unit makes a datagram longer than `longest`.
hq_cuts hq_cutter_plan(hq_cutter *cutter, hq_slice bytes, size_t unit, size_t longest);

#endif
