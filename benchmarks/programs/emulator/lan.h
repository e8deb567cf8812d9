// A LAN that loses and delays UDP datagrams. Host N has the TUN device lan0, and an IPv4 address
// that ends in N + 1. The sender stands behind an access point, which may hold multicast for its
// beacons.
#ifndef LAN_H
#define LAN_H

#include "common.h"

void lan_configure(void);

// Adds the next host, in the current network namespace. Returns the descriptor to wait on.
int lan_attach(void);

// Takes in all that the host has sent.
void lan_read(int host, Window counted);

// When the next packet arrives or the next beacon is due; infinity if nothing waits.
double lan_next_due(void);
void lan_deliver_due(Window counted);

// Prints the counts as members of a JSON object, each followed by a comma.
void lan_report(void);

#endif
