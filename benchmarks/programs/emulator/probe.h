// Numbered datagrams, offered to 127.0.0.1 on the sender and collected from 127.0.0.1 on every
// other host. Whatever runs in between is the transport under test.
#ifndef PROBE_H
#define PROBE_H

#include "common.h"

void probe_configure(void);

// Adds the next host, in the current network namespace. Returns the descriptor to wait on.
int probe_attach(void);

// Seconds from the stream's start until the next datagram; infinity after the last.
double probe_next_offer(void);
void probe_offer(void);

// Checks and counts all that the transport has delivered to the host.
void probe_read(int host);

// Prints the counts as members of a JSON object, each followed by a comma.
void probe_report(void);

#endif
