// The sockets of one end of a stream, as Python and a pump share them.
//
// Python opens and closes them between a pump's calls. Several may share a port, so that each
// destination has a send buffer of its own, and a datagram for that port may come in by any.
#ifndef HQ_TABLE_H
#define HQ_TABLE_H

#include "core/types.h"

enum { HQ_MAX_SOCKETS = 256, HQ_LOCAL_HOSTS = 64 };

// An address's `via` is the listener that it reached, plus this times a place in `local_hosts`.
enum { HQ_VIA_LOCAL_HOST = 256 };

typedef enum { HQ_OFFLOAD_UNKNOWN, HQ_OFFLOAD_ON, HQ_OFFLOAD_OFF } hq_offload;

// What is known of one socket's receive queue.
typedef struct {
    uint32_t kernel_drops;
    hq_time read_up_to; // when the last datagram that was read arrived
} hq_receive_queue;

typedef struct {
    int fd;            // -1 for none
    uint32_t listener; // the socket whose port it shares, or else itself
    bool readable;
    bool stalled; // it stayed full, so nothing waits for it until it takes a datagram again
    bool joins;   // the kernel may hand over several datagrams as one
    hq_offload offload;
    hq_receive_queue queue;
} hq_socket;

typedef struct {
    size_t count;
    hq_socket sockets[HQ_MAX_SOCKETS];
    hq_time stall_ended;
    size_t turn;
    size_t newest_local_host;
    uint8_t local_hosts[HQ_LOCAL_HOSTS][16]; // that have been called; the first stands for any
} hq_socket_table;

// Puts a socket in its place, or with -1 takes one away.
void hq_table_put(hq_socket_table *table, size_t index, int fd, uint32_t listener);

// Turns on arrival stamps and the overflow count, as far as the kernel has them.
void hq_prepare_socket(int fd);

#endif
