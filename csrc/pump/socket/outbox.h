// Sends datagrams in batches. Runs of equal length leave as one, for the kernel to cut.
#ifndef HQ_OUTBOX_H
#define HQ_OUTBOX_H

#include <sys/uio.h>

#include "pump/socket/table.h"
#include "pump/system.h"

enum { HQ_OUTBOX_DATAGRAMS = 64, HQ_OUTBOX_PARTS = 1024 };

// It points into the caller's buffers.
typedef struct {
    size_t count, part_count;
    struct {
        size_t first_part, length;
    } datagrams[HQ_OUTBOX_DATAGRAMS + 1];
    struct iovec parts[HQ_OUTBOX_PARTS];
} hq_outbox;

static inline void hq_outbox_clear(hq_outbox *box) { box->count = box->part_count = 0; }

static inline bool hq_outbox_fits(const hq_outbox *box, size_t parts) {
    return box->count < HQ_OUTBOX_DATAGRAMS && box->part_count + parts <= HQ_OUTBOX_PARTS;
}

void hq_outbox_add(hq_outbox *box, const hq_slice *parts, size_t count);

// Sends from datagram `first` on, without blocking; `to` is NULL on a connected socket, and
// `local_host` for any. Returns the index of the first datagram that did not leave, with errno set,
// or `count`.
size_t hq_outbox_send_from(hq_outbox *box, size_t first, int fd, const hq_address *to,
                           const uint8_t *local_host, hq_offload *offload);

static inline size_t hq_outbox_send(hq_outbox *box, size_t first, int fd, const hq_address *to,
                                    hq_offload *offload) {
    return hq_outbox_send_from(box, first, fd, to, NULL, offload);
}

#endif
