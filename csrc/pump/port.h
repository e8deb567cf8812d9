// A sender's input or a receiver's output, as Python and a pump share it.
#ifndef HQ_PORT_H
#define HQ_PORT_H

#include "core/types.h"

enum { HQ_PIPE_PIECE = 1316 };

typedef enum {
    HQ_PORT_UDP,
    HQ_PORT_BYTES,    // a file or a pipe
    HQ_PORT_MESSAGES, // a local datagram socket, on which a first byte of 1 marks the end
} hq_port_kind;

typedef struct {
    int fd;
    hq_port_kind kind;
    hq_address address; // where a UDP output sends
    int error;          // the last errno; Python clears it
    bool finished;      // an input has ended, or an output has failed for good
    size_t backlog;     // bytes that an output has not taken yet
    bool waits;         // an input is read only as fast as it is sent
} hq_port;

hq_time hq_clock(void);

// Copies until `from` ends, for an output that cannot be written without blocking.
// Returns 0 or an errno.
int hq_spool(int from, int to);

#endif
