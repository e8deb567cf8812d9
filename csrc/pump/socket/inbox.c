#include "pump/socket/inbox.h"

#include <netinet/udp.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "pump/port.h"

enum { STAGGER = 1472 }; // keeps the buffers off each other's cache sets

void hq_prepare_socket(int fd) {
    int on = 1;
    setsockopt(fd, SOL_SOCKET, SO_TIMESTAMPNS, &on, sizeof on);
    setsockopt(fd, SOL_SOCKET, SO_RXQ_OVFL, &on, sizeof on);
}

static void rearm(hq_inbox *inbox, size_t i) {
    inbox->messages[i].msg_hdr = (struct msghdr){
        .msg_name = &inbox->parts[i].from,
        .msg_namelen = sizeof inbox->parts[i].from,
        .msg_iov = &inbox->parts[i].buffer,
        .msg_iovlen = 1,
        .msg_control = inbox->parts[i].control,
        .msg_controllen = HQ_INBOX_CONTROL,
    };
}

bool hq_inbox_open(hq_inbox *inbox, size_t buffer_bytes, uint64_t *overflows) {
    size_t stride = buffer_bytes + STAGGER;
    *inbox = (hq_inbox){.buffers = malloc(HQ_INBOX_MESSAGES * stride), .overflows = overflows};
    for (size_t i = 0; inbox->buffers && i < HQ_INBOX_MESSAGES; i++) {
        inbox->parts[i].buffer = (struct iovec){inbox->buffers + i * stride, buffer_bytes};
        rearm(inbox, i);
    }
    return inbox->buffers;
}

void hq_inbox_close(hq_inbox *inbox) { free(inbox->buffers); }

static hq_time microseconds(struct timespec time) {
    return (hq_time)time.tv_sec * HQ_SECOND + time.tv_nsec / 1000;
}

bool hq_inbox_read(hq_inbox *inbox, int fd, hq_receive_queue *queue, size_t most) {
    for (size_t i = 0; i < inbox->count; i++) rearm(inbox, i);
    inbox->queue = queue;
    most = (size_t)hq_min((int64_t)most, HQ_INBOX_MESSAGES);
    int count = recvmmsg(fd, inbox->messages, (unsigned)most, MSG_DONTWAIT, NULL);
    inbox->count = count > 0 ? (size_t)count : 0;
    inbox->index = inbox->offset = 0;
    struct timespec wall_clock;
    clock_gettime(CLOCK_REALTIME, &wall_clock);
    inbox->wall_clock = microseconds(wall_clock);
    inbox->read_at = hq_clock();
    return inbox->count == most;
}

bool hq_inbox_fill(hq_inbox *inbox, int fd, size_t most) {
    if (fd != inbox->only_fd) inbox->only_queue.kernel_drops = 0;
    inbox->only_fd = fd;
    return hq_inbox_read(inbox, fd, &inbox->only_queue, most);
}

// The kernel stamps by the wall clock, which may step. Only the age is used, and only if it keeps
// arrivals in order.
static void stamp(hq_inbox *inbox, struct timespec wall_clock) {
    hq_time arrived = inbox->read_at - (inbox->wall_clock - microseconds(wall_clock));
    hq_time not_before = inbox->queue->read_up_to;
    if (arrived <= inbox->read_at && arrived >= not_before - HQ_MILLISECOND)
        inbox->current.arrived = hq_max(arrived, not_before);
}

// The kernel counts messages. Where it joins datagrams, those that it dropped are taken to have
// held as many as the one that follows them.
static void count_drops(hq_inbox *inbox, uint32_t kernel_drops, size_t length) {
    uint64_t messages = (uint64_t)hq_max(0, hq_ahead(kernel_drops, inbox->queue->kernel_drops));
    if (messages) *inbox->overflows += messages * (length ? (length - 1) / inbox->segment + 1 : 1);
    inbox->queue->kernel_drops = kernel_drops;
}

static bool is(const struct cmsghdr *part, int level, int type) {
    return part->cmsg_level == level && part->cmsg_type == type;
}

static void read_control(hq_inbox *inbox, struct mmsghdr *message) {
    struct msghdr *header = &message->msg_hdr;
    uint32_t kernel_drops = inbox->queue->kernel_drops;
    for (struct cmsghdr *part = CMSG_FIRSTHDR(header); part; part = CMSG_NXTHDR(header, part)) {
        union {
            struct timespec time;
            uint32_t number;
            struct in_pktinfo v4;
            struct in6_pktinfo v6;
        } value = {0};
        memcpy(&value, CMSG_DATA(part), (size_t)hq_min(sizeof value, part->cmsg_len - CMSG_LEN(0)));
        if (is(part, SOL_SOCKET, SCM_TIMESTAMPNS))
            stamp(inbox, value.time);
        else if (is(part, IPPROTO_UDP, UDP_GRO) && value.number)
            inbox->segment = value.number;
        else if (is(part, SOL_SOCKET, SO_RXQ_OVFL))
            kernel_drops = value.number;
        else if (is(part, IPPROTO_IP, IP_PKTINFO))
            hq_map_ipv4(inbox->current.local_host, value.v4.ipi_spec_dst);
        else if (is(part, IPPROTO_IPV6, IPV6_PKTINFO) &&
                 !IN6_IS_ADDR_MULTICAST(&value.v6.ipi6_addr) &&
                 !IN6_IS_ADDR_V4MAPPED(&value.v6.ipi6_addr))
            memcpy(inbox->current.local_host, &value.v6.ipi6_addr, sizeof value.v6.ipi6_addr);
    }
    count_drops(inbox, kernel_drops, message->msg_len);
}

const hq_arrived *hq_inbox_next(hq_inbox *inbox) {
    if (hq_inbox_is_empty(inbox)) return NULL;
    struct mmsghdr *message = &inbox->messages[inbox->index];
    if (!inbox->offset) {
        inbox->segment = message->msg_len;
        inbox->current = (hq_arrived){.from = hq_from_sockaddr(&inbox->parts[inbox->index].from),
                                      .arrived = inbox->read_at};
        read_control(inbox, message);
        inbox->queue->read_up_to = inbox->current.arrived;
    }
    size_t length = (size_t)hq_min((int64_t)inbox->segment, message->msg_len - inbox->offset);
    const uint8_t *buffer = inbox->parts[inbox->index].buffer.iov_base;
    inbox->current.bytes = (hq_slice){buffer + inbox->offset, length};
    inbox->offset += length;
    if (inbox->offset == message->msg_len || !length) {
        inbox->offset = 0;
        inbox->index++;
    }
    return &inbox->current;
}
