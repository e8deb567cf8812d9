// The CHECK frame, which turns a damaged datagram of a transfer into a lost one. A seal does the
// same, so only datagrams without one have it. It is the first frame, and covers all but itself.
#ifndef HQ_CHECK_H
#define HQ_CHECK_H

#include "core/types.h"

// Fills in the frame, for which `head` has room after its header.
void hq_check_write(uint8_t *head, size_t head_length, hq_slice body);
// False for a datagram that has no such frame.
bool hq_check_fails(hq_slice datagram);

#endif
