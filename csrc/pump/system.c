#include "pump/system.h"

#include <errno.h>
#include <string.h>
#include <sys/eventfd.h>
#include <time.h>
#include <unistd.h>

#include "pump/pump.h"

static const uint8_t v4_prefix[HQ_IPV4_OFFSET] = {[10] = 0xff, [11] = 0xff};

hq_time hq_clock(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (hq_time)now.tv_sec * HQ_SECOND + now.tv_nsec / 1000;
}

bool hq_is_ipv4(const uint8_t *host) { return !memcmp(host, v4_prefix, sizeof v4_prefix); }

bool hq_is_same_socket(const hq_address *a, const hq_address *b) {
    return a->port == b->port && !memcmp(a->host, b->host, sizeof a->host);
}

void hq_map_ipv4(uint8_t *host, struct in_addr address) {
    memcpy(mempcpy(host, v4_prefix, sizeof v4_prefix), &address, sizeof address);
}

socklen_t hq_to_sockaddr(const hq_address *address, hq_sockaddr *out) {
    if (hq_is_ipv4(address->host)) {
        out->v4 = (struct sockaddr_in){.sin_family = AF_INET, .sin_port = htons(address->port)};
        memcpy(&out->v4.sin_addr, address->host + sizeof v4_prefix, sizeof out->v4.sin_addr);
        return sizeof out->v4;
    }
    out->v6 = (struct sockaddr_in6){
        .sin6_family = AF_INET6,
        .sin6_port = htons(address->port),
        .sin6_scope_id = address->scope,
    };
    memcpy(&out->v6.sin6_addr, address->host, sizeof address->host);
    return sizeof out->v6;
}

hq_address hq_from_sockaddr(const hq_sockaddr *address) {
    hq_address out = {0};
    if (address->any.sa_family == AF_INET) {
        hq_map_ipv4(out.host, address->v4.sin_addr);
        out.port = ntohs(address->v4.sin_port);
    } else if (address->any.sa_family == AF_INET6) {
        memcpy(out.host, &address->v6.sin6_addr, sizeof out.host);
        out.port = ntohs(address->v6.sin6_port);
        out.scope = address->v6.sin6_scope_id;
    }
    return out;
}

bool hq_wait(struct pollfd *fds, size_t count, hq_time timeout) {
    timeout = hq_max(0, hq_min(timeout, 60 * HQ_SECOND));
    struct timespec limit = {(time_t)(timeout / HQ_SECOND), (long)(timeout % HQ_SECOND) * 1000};
    eventfd_t rings;
    return ppoll(fds, count, &limit, NULL) > 0 && fds[0].revents &&
           !eventfd_read(fds[0].fd, &rings);
}
