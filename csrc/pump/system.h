// Addresses and waiting, as the kernel wants them.
#ifndef HQ_SYSTEM_H
#define HQ_SYSTEM_H

#include <netinet/in.h>
#include <poll.h>

#include "core/util.h"

typedef union {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
} hq_sockaddr;

enum { HQ_IPV4_OFFSET = 12 }; // within a host that is mapped into IPv6

bool hq_is_ipv4(const uint8_t *host);
bool hq_is_same_socket(const hq_address *a, const hq_address *b);
void hq_map_ipv4(uint8_t *host, struct in_addr address);
socklen_t hq_to_sockaddr(const hq_address *address, hq_sockaddr *out);
hq_address hq_from_sockaddr(const hq_sockaddr *address);

// Waits for the descriptors, the first of which is the wake-up eventfd. Returns whether it rang.
bool hq_wait(struct pollfd *fds, size_t count, hq_time timeout);

#endif
