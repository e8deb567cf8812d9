// The system calls that the pumps make, answered from the fuzzer's script. No packet is sent.
//
// `build` renames the calls. They fail, take part of a batch, and come with any control messages.
#ifndef HQ_FUZZ_KERNEL_H
#define HQ_FUZZ_KERNEL_H

#include <errno.h>
#include <netinet/udp.h>
#include <sys/eventfd.h>
#include <sys/uio.h>
#include <time.h>
#include <unistd.h>

#include <linux/errqueue.h>

#include "pump/system.h"
#include "script.h"

// The receiver's sockets come first, and what is sent on one end's arrives at the other's.
enum { GROUP_FD, OWN_FD, LISTENER_FD, DESTINATION_FD, INPUT_FD, OUTPUT_FD, WAKE_FD };
enum { QUEUED = 64, LONGEST_PACKET = 2048, WAITS_BEFORE_WAKING = 6 };

typedef struct {
    size_t head, count, lengths[QUEUED];
    uint8_t bytes[QUEUED][LONGEST_PACKET];
} receive_queue;

static receive_queue queues[LISTENER_FD + 1];

static struct kernel {
    hq_time now;
    unsigned waits;
    bool tampered;
    uint64_t read, written;
    bool expects_every_byte;
    size_t longest_datagram;
} kernel;

static uint8_t input_byte(uint64_t offset) { return (uint8_t)(offset * 7 + offset / 251); }

static bool fails(void) {
    static const int errors[] = {EAGAIN,      ENOBUFS, EMSGSIZE, EINTR,
                                 ENETUNREACH, EIO,     EINVAL,   ECONNREFUSED};
    uint8_t choice = choose8();
    if (choice >= 224) errno = errors[choice % 8];
    return choice >= 224;
}

static void enqueue(int fd, const uint8_t *bytes, size_t length) {
    receive_queue *queue = &queues[fd];
    if (queue->count == QUEUED || length > LONGEST_PACKET) return;
    size_t at = (queue->head + queue->count++) % QUEUED;
    memcpy(queue->bytes[at], bytes, queue->lengths[at] = length);
}

static size_t join(const struct iovec *parts, size_t count, uint8_t *bytes, size_t room) {
    size_t length = 0;
    for (size_t i = 0; i < count; length += parts[i++].iov_len) {
        CHECK(length + parts[i].iov_len <= room);
        memcpy(bytes + length, parts[i].iov_base, parts[i].iov_len);
    }
    return length;
}

static void carry(int fd, struct msghdr *message) {
    static uint8_t bytes[HQ_MAX_DATAGRAM];
    size_t length = join(message->msg_iov, message->msg_iovlen, bytes, sizeof bytes);
    if (fd == OUTPUT_FD) return;
    uint16_t segment = (uint16_t)length;
    for (struct cmsghdr *part = CMSG_FIRSTHDR(message); part; part = CMSG_NXTHDR(message, part))
        if (part->cmsg_level == IPPROTO_UDP) memcpy(&segment, CMSG_DATA(part), sizeof segment);
    CHECK(segment && segment <= kernel.longest_datagram && length % segment == 0);
    int to = fd < LISTENER_FD ? LISTENER_FD : fd == LISTENER_FD ? OWN_FD : GROUP_FD;
    for (size_t at = 0; at < length; at += segment) enqueue(to, bytes + at, segment);
}

int sendmmsg(int fd, struct mmsghdr *messages, unsigned count, int flags) {
    CHECK(count && flags & MSG_DONTWAIT && fd >= 0);
    if (fails()) return -1;
    count -= choose8() % count;
    for (unsigned i = 0; i < count; i++) carry(fd, &messages[i].msg_hdr);
    return (int)count;
}

// Now and then it is cut short, as the kernel does when room runs out.
static void add_control(struct msghdr *message, size_t room, int level, int type, const void *value,
                        size_t length) {
    if (message->msg_controllen + CMSG_SPACE(length) > room) return;
    struct cmsghdr *part = (void *)((uint8_t *)message->msg_control + message->msg_controllen);
    if (choose8() == 255) length /= 2;
    *part = (struct cmsghdr){.cmsg_len = CMSG_LEN(length), .cmsg_level = level, .cmsg_type = type};
    memcpy(CMSG_DATA(part), value, length);
    message->msg_controllen += CMSG_SPACE(length);
}

static struct timespec as_timespec(hq_time time) {
    return (struct timespec){time / HQ_SECOND, time % HQ_SECOND * 1000};
}

static void describe(struct msghdr *message, uint8_t which) {
    size_t room = message->msg_controllen;
    message->msg_controllen = 0;
    hq_sockaddr from = {.any.sa_family = which & 1 ? AF_INET6 : AF_INET};
    from.v4.sin_port = which & 2;
    memcpy(message->msg_name, &from, sizeof from);
    if (which & 4) {
        struct timespec stamp = as_timespec(kernel.now + (int32_t)choose_near(0));
        add_control(message, room, SOL_SOCKET, SCM_TIMESTAMPNS, &stamp, sizeof stamp);
    }
    uint32_t number = which & 24 ? (uint32_t)choose_scaled(8) : 0;
    if (which & 8) add_control(message, room, SOL_SOCKET, SO_RXQ_OVFL, &number, sizeof number);
    if (which & 16) add_control(message, room, IPPROTO_UDP, UDP_GRO, &number, sizeof number);
    kernel.tampered |= which & 16;
    struct in_pktinfo v4 = {.ipi_spec_dst = {which & 32 ? choose8() : 0}};
    struct in6_pktinfo v6 = {.ipi6_addr.s6_addr = {which & 64 ? choose8() : 0, 1}};
    if (which & 32) add_control(message, room, IPPROTO_IP, IP_PKTINFO, &v4, sizeof v4);
    if (which & 64) add_control(message, room, IPPROTO_IPV6, IPV6_PKTINFO, &v6, sizeof v6);
}

static size_t next_datagram(int fd, struct iovec buffer) {
    if (fd == INPUT_FD) {
        size_t length = (size_t)hq_min((int64_t)choose_scaled(8), (int64_t)buffer.iov_len);
        memset(buffer.iov_base, choose8() == 255, length);
        return length;
    }
    receive_queue *queue = &queues[fd];
    size_t length = (size_t)hq_min((int64_t)queue->lengths[queue->head], (int64_t)buffer.iov_len);
    memcpy(buffer.iov_base, queue->bytes[queue->head], length);
    queue->head = (queue->head + 1) % QUEUED;
    queue->count--;
    return length;
}

static size_t waiting(int fd) {
    return fd == INPUT_FD ? choose8() % 40 : fd <= LISTENER_FD ? queues[fd].count : 0;
}

int recvmmsg(int fd, struct mmsghdr *messages, unsigned most, int flags, struct timespec *limit) {
    CHECK(flags & MSG_DONTWAIT && !limit && fd >= 0);
    unsigned count = (unsigned)hq_min(most, (int64_t)waiting(fd));
    if (!count || fails()) return -1;
    uint8_t which = choose8();
    for (unsigned i = 0; i < count; i++) {
        messages[i].msg_len = (unsigned)next_datagram(fd, *messages[i].msg_hdr.msg_iov);
        describe(&messages[i].msg_hdr, which);
    }
    return (int)count;
}

ssize_t recvmsg(int fd, struct msghdr *message, int flags) {
    CHECK(flags & MSG_ERRQUEUE && fd >= 0);
    uint8_t choice = choose8();
    if (!choice) return -1;
    struct sock_extended_err error = {.ee_errno = choice & 1 ? EMSGSIZE : ECONNREFUSED};
    error.ee_info = (uint32_t)choose_scaled(8);
    size_t room = message->msg_controllen;
    message->msg_controllen = 0;
    add_control(message, room, choice & 2 ? IPPROTO_IP : IPPROTO_IPV6,
                choice & 2 ? IP_RECVERR : IPV6_RECVERR, &error, sizeof error);
    return 0;
}

ssize_t read(int fd, void *bytes, size_t most) {
    CHECK(fd == INPUT_FD && most);
    if (fails()) return -1;
    size_t length = (size_t)hq_min((int64_t)choose_scaled(7), (int64_t)most);
    for (size_t i = 0; i < length; i++) ((uint8_t *)bytes)[i] = input_byte(kernel.read++);
    return (ssize_t)length;
}

ssize_t writev(int fd, const struct iovec *parts, int count) {
    static uint8_t bytes[1 << 23];
    CHECK(fd == OUTPUT_FD);
    size_t length = join(parts, (size_t)count, bytes, sizeof bytes);
    if (fails()) return -1;
    length -= choose_scaled(8) % (length + 1);
    for (size_t i = 0; i < length; i++, kernel.written++)
        CHECK(!kernel.expects_every_byte || kernel.tampered ||
              bytes[i] == input_byte(kernel.written));
    return (ssize_t)length;
}

int ppoll(struct pollfd *fds, nfds_t count, const struct timespec *limit, const sigset_t *mask) {
    CHECK(!mask && limit->tv_sec >= 0 && limit->tv_nsec >= 0 && limit->tv_nsec < 1000000000);
    uint8_t choice = choose8();
    kernel.now += choice & 1 ? (hq_time)choose_scaled(14) : 1;
    int ready = 0;
    for (struct pollfd *each = fds; each < fds + count; ready += !!each++->revents) {
        each->revents = 0;
        if (each->fd == WAKE_FD && ++kernel.waits % WAITS_BEFORE_WAKING) continue;
        if (each->fd >= INPUT_FD || (each->fd >= 0 && waiting(each->fd)))
            each->revents = each->events;
        if (each->fd == LISTENER_FD && choice >= 240) each->revents |= POLLERR;
    }
    return ready;
}

int poll(struct pollfd *fds, nfds_t count, int milliseconds) {
    CHECK(milliseconds >= 0);
    kernel.now += (hq_time)milliseconds * HQ_MILLISECOND;
    if (count) fds->revents = choose8() & (POLLOUT | POLLERR);
    return count && fds->revents;
}

int clock_gettime(clockid_t clock, struct timespec *time) {
    (void)clock;
    *time = as_timespec(kernel.now);
    return 0;
}

int eventfd_read(int fd, eventfd_t *rings) {
    *rings = 1;
    return fd == WAKE_FD ? 0 : -1;
}

int setsockopt(int fd, int level, int name, const void *value, socklen_t length) {
    (void)level, (void)name;
    CHECK(fd >= 0 && value && length);
    return 0;
}

int getsockopt(int fd, int level, int name, void *value, socklen_t *length) {
    (void)fd, (void)level, (void)name;
    memset(value, 0, *length);
    return fails() ? -1 : 0;
}

#endif
