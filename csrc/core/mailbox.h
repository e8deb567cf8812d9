// A bounded queue of datagrams on their way to Python.
#ifndef HQ_MAILBOX_H
#define HQ_MAILBOX_H

#include <string.h>

#include "core/types.h"

typedef struct {
    hq_letter *letters;
    size_t capacity, oldest, count;
} hq_mailbox;

// The bytes must fit a letter. NULL if the box is full.
static inline hq_letter *hq_mailbox_post(hq_mailbox *box, hq_slice bytes, hq_time arrived,
                                         const hq_address *from) {
    if (box->count == box->capacity) return NULL;
    if (!box->count) box->oldest = 0; // keeps a quiet box on few cache lines and pages
    hq_letter *letter = &box->letters[(box->oldest + box->count++) % box->capacity];
    letter->arrived = arrived;
    letter->from = *from;
    letter->length = (uint16_t)bytes.length;
    memcpy(letter->bytes, bytes.bytes, bytes.length);
    return letter;
}

// The letter lasts until the next post.
static inline const hq_letter *hq_mailbox_take(hq_mailbox *box) {
    if (!box->count) return NULL;
    const hq_letter *letter = &box->letters[box->oldest];
    box->oldest = (box->oldest + 1) % box->capacity;
    box->count--;
    return letter;
}

#endif
