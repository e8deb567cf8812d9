#include "pump/socket/outbox.h"

#include <errno.h>
#include <netinet/udp.h>
#include <string.h>
#include <sys/socket.h>

void hq_outbox_add(hq_outbox *box, const hq_slice *parts, size_t count) {
    size_t length = 0;
    box->datagrams[box->count].first_part = box->part_count;
    for (size_t i = 0; i < count; i++) {
        box->parts[box->part_count++] = (struct iovec){(void *)parts[i].bytes, parts[i].length};
        length += parts[i].length;
    }
    box->datagrams[box->count++].length = length;
    box->datagrams[box->count].first_part = box->part_count;
}

// An older kernel would ignore the request to cut, and send one huge datagram.
static hq_offload probe(int fd) {
    int size;
    socklen_t length = sizeof size;
    return getsockopt(fd, IPPROTO_UDP, UDP_SEGMENT, &size, &length) ? HQ_OFFLOAD_OFF
                                                                    : HQ_OFFLOAD_ON;
}

static size_t end_of_run(const hq_outbox *box, size_t first) {
    size_t length = box->datagrams[first].length, end = first + 1;
    while (length && end < box->count && box->datagrams[end].length == length &&
           (end + 1 - first) * length <= HQ_MAX_DATAGRAM)
        end++;
    return end;
}

typedef struct {
    _Alignas(struct cmsghdr)
        uint8_t bytes[CMSG_SPACE(sizeof(uint16_t)) + CMSG_SPACE(sizeof(struct in6_pktinfo))];
} control_room;

static void add_control(struct msghdr *message, int level, int type, const void *value,
                        size_t length) {
    struct cmsghdr *part = (void *)((uint8_t *)message->msg_control + message->msg_controllen);
    memset(part, 0, CMSG_SPACE(length));
    part->cmsg_level = level;
    part->cmsg_type = type;
    part->cmsg_len = CMSG_LEN(length);
    memcpy(CMSG_DATA(part), value, length);
    message->msg_controllen += CMSG_SPACE(length);
}

static void set_local_host(struct msghdr *message, const uint8_t *host) {
    if (hq_is_ipv4(host)) {
        struct in_pktinfo info = {0};
        memcpy(&info.ipi_spec_dst, host + HQ_IPV4_OFFSET, sizeof info.ipi_spec_dst);
        add_control(message, IPPROTO_IP, IP_PKTINFO, &info, sizeof info);
    } else {
        struct in6_pktinfo info = {0};
        memcpy(&info.ipi6_addr, host, sizeof info.ipi6_addr);
        add_control(message, IPPROTO_IPV6, IPV6_PKTINFO, &info, sizeof info);
    }
}

// One system call. Returns the index of the first datagram that it did not send.
static size_t send_once(hq_outbox *box, size_t first, int fd, const hq_address *to,
                        const uint8_t *local_host, bool join) {
    struct mmsghdr messages[HQ_OUTBOX_DATAGRAMS];
    control_room controls[HQ_OUTBOX_DATAGRAMS];
    size_t ends[HQ_OUTBOX_DATAGRAMS];
    hq_sockaddr address;
    socklen_t address_length = to ? hq_to_sockaddr(to, &address) : 0;
    unsigned count = 0;
    for (size_t from = first; from < box->count; from = ends[count++]) {
        size_t end = ends[count] = join ? end_of_run(box, from) : from + 1;
        struct msghdr *message = &messages[count].msg_hdr;
        *message = (struct msghdr){
            .msg_name = to ? &address : NULL,
            .msg_namelen = address_length,
            .msg_iov = box->parts + box->datagrams[from].first_part,
            .msg_iovlen = box->datagrams[end].first_part - box->datagrams[from].first_part,
            .msg_control = &controls[count],
        };
        uint16_t length = (uint16_t)box->datagrams[from].length;
        if (end - from > 1) add_control(message, IPPROTO_UDP, UDP_SEGMENT, &length, sizeof length);
        if (local_host) set_local_host(message, local_host);
    }
    int sent = sendmmsg(fd, messages, count, MSG_DONTWAIT | MSG_NOSIGNAL);
    return sent > 0 ? ends[sent - 1] : first;
}

size_t hq_outbox_send_from(hq_outbox *box, size_t first, int fd, const hq_address *to,
                           const uint8_t *local_host, hq_offload *offload) {
    if (*offload == HQ_OFFLOAD_UNKNOWN) *offload = probe(fd);
    while (first < box->count) {
        bool join = *offload == HQ_OFFLOAD_ON;
        size_t next = send_once(box, first, fd, to, local_host, join);
        bool run_refused = next == first && join && end_of_run(box, first) > first + 1 &&
                           (errno == EIO || errno == EINVAL || errno == EMSGSIZE);
        if (run_refused && (next = send_once(box, first, fd, to, local_host, false)) != first)
            *offload = HQ_OFFLOAD_OFF;
        if (next == first) break;
        first = next;
    }
    return first;
}
