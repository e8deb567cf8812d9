// A bounded queue of datagrams on their way to Python.
#ifndef HQ_MAILBOX_H
#define HQ_MAILBOX_H

#include <string.h>

#include "core/types.h"

typedef struct {
    hq_control_datagram *controls;
    size_t capacity, oldest, count;
} hq_mailbox;

// The bytes must fit HQ_MAX_CONTROL. NULL if the box is full.
static inline hq_control_datagram *hq_mailbox_post(hq_mailbox *box, hq_slice bytes, hq_time arrived,
                                                   const hq_address *from) {
    if (box->count == box->capacity) return NULL;
    if (!box->count) box->oldest = 0; // keeps a quiet box on few cache lines and pages
    hq_control_datagram *control = &box->controls[(box->oldest + box->count++) % box->capacity];
    control->arrived = arrived;
    control->from = *from;
    control->length = (uint16_t)bytes.length;
    memcpy(control->bytes, bytes.bytes, bytes.length);
    return control;
}

// The datagram lasts until the next post.
static inline const hq_control_datagram *hq_mailbox_take(hq_mailbox *box) {
    if (!box->count) return NULL;
    const hq_control_datagram *control = &box->controls[box->oldest];
    box->oldest = (box->oldest + 1) % box->capacity;
    box->count--;
    return control;
}

#endif
