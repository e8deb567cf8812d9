// Reads datagrams in batches, with the time at which the kernel got each.
#ifndef HQ_INBOX_H
#define HQ_INBOX_H

#include <sys/socket.h>

#include "pump/socket/table.h"
#include "pump/system.h"

enum { HQ_INBOX_MESSAGES = 32, HQ_INBOX_CONTROL = 160 };

typedef struct {
    hq_slice bytes;
    hq_address from;
    uint8_t local_host[16]; // that it was sent to; zeros unless its socket asked to be told
    hq_time arrived;
} hq_arrived;

typedef struct {
    uint8_t *buffers;
    uint64_t *overflows;     // where the kernel's drops are counted
    hq_receive_queue *queue; // that the batch came from
    int only_fd;
    hq_receive_queue only_queue;
    size_t count, index;
    size_t offset, segment; // within a message that the kernel joined from several datagrams
    hq_time read_at, wall_clock;
    hq_arrived current;
    struct mmsghdr messages[HQ_INBOX_MESSAGES];
    struct {
        struct iovec buffer;
        hq_sockaddr from;
        _Alignas(struct cmsghdr) uint8_t control[HQ_INBOX_CONTROL];
    } parts[HQ_INBOX_MESSAGES];
} hq_inbox;

bool hq_inbox_open(hq_inbox *inbox, size_t buffer_bytes, uint64_t *overflows);
void hq_inbox_close(hq_inbox *inbox);

// Reads up to `most` messages over what the inbox held. Returns whether more may be waiting.
bool hq_inbox_read(hq_inbox *inbox, int fd, hq_receive_queue *queue, size_t most);
// The same, for an inbox that serves one socket at a time.
bool hq_inbox_fill(hq_inbox *inbox, int fd, size_t most);
// NULL once the batch is used up.
const hq_arrived *hq_inbox_next(hq_inbox *inbox);

static inline bool hq_inbox_is_empty(const hq_inbox *inbox) { return inbox->index == inbox->count; }

#endif
