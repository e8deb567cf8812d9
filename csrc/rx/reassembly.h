// Joins the FRAGMENT frames of one datagram at a time. tx/mtu.h says why there are any.
#ifndef HQ_REASSEMBLY_H
#define HQ_REASSEMBLY_H

#include "core/wire.h"

typedef struct {
    uint16_t identity, length, done;
    uint8_t bytes[HQ_HEADER_BYTES + HQ_MAX_MTU]; // the frames follow a header, as in a datagram
} hq_reassembly;

// Takes in a FRAGMENT. The last of an unbroken row sets `datagram`, for hq_wire_next; its length
// is 0 until then.
hq_verdict hq_reassemble(hq_reassembly *whole, hq_frame frame, hq_slice *datagram);

#endif
