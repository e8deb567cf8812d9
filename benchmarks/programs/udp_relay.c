// Copies datagrams from one address to another, unprotected: the floor for bytes and CPU.
// usage: udp_relay FROM_ADDRESS FROM_PORT TO_ADDRESS TO_PORT
#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static struct sockaddr_in endpoint(const char *address, const char *port) {
    return (struct sockaddr_in){AF_INET, htons(atoi(port)), {inet_addr(address)}, {0}};
}

int main(int argc, char **argv) {
    if (argc != 5) return 2;
    struct sockaddr_in from = endpoint(argv[1], argv[2]), to = endpoint(argv[3], argv[4]);
    int in = socket(AF_INET, SOCK_DGRAM, 0), out = socket(AF_INET, SOCK_DGRAM, 0);
    int buffer = 4 << 20;
    setsockopt(in, SOL_SOCKET, SO_RCVBUF, &buffer, sizeof buffer);
    if (bind(in, (struct sockaddr *)&from, sizeof from)) {
        perror("bind");
        return 1;
    }
    if (IN_MULTICAST(ntohl(from.sin_addr.s_addr))) {
        struct ip_mreq membership = {.imr_multiaddr = from.sin_addr};
        setsockopt(in, IPPROTO_IP, IP_ADD_MEMBERSHIP, &membership, sizeof membership);
    }
    static char bytes[65536];
    for (ssize_t length; (length = read(in, bytes, sizeof bytes)) >= 0;)
        sendto(out, bytes, length, 0, (struct sockaddr *)&to, sizeof to);
}
