// Carries frames that were made for a wider path than there is now, as FRAGMENT frames in a row.
//
// A source cannot be cut anew once it has a number. IP's own fragments will not do: a sender
// cannot ask for them below the MTU that its kernel believes in.
#ifndef HQ_FRAGMENTS_H
#define HQ_FRAGMENTS_H

#include "core/wire.h"

// One datagram's frames, on their way out or in. They follow an empty header, as in a datagram.
typedef struct {
    uint16_t identity, length, done;
    uint8_t bytes[HQ_HEADER_BYTES + HQ_MAX_MTU];
} hq_fragments;

static inline bool hq_fragments_remain(const hq_fragments *whole) {
    return whole->done < whole->length;
}

void hq_fragments_begin(hq_fragments *whole, hq_slice head, hq_slice body);
// Writes the next FRAGMENT, in at most `room` bytes, and returns its end.
uint8_t *hq_fragments_put(hq_fragments *whole, uint8_t *at, size_t room);

// Takes in a FRAGMENT. The last of an unbroken row sets `datagram`, for hq_wire_next; its length
// is 0 until then.
hq_verdict hq_fragments_take(hq_fragments *whole, hq_frame frame, hq_slice *datagram);

#endif
