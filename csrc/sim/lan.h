// A network on a virtual clock: the simulator's counterpart of the pumps.
//
// It feeds senders with datagrams that it can recognise, carries what they transmit over lossy
// links, and checks what receivers deliver. Hosts 0 and 1 are senders; receivers follow.
#ifndef HQ_LAN_H
#define HQ_LAN_H

#include "rx/rx.h"
#include "tx/tx.h"

enum { HQ_LAN_SENDERS = 2, HQ_LAN_MIN_SIZE = 8, HQ_LAN_DELAY_BINS = 2048 };

typedef struct hq_lan hq_lan;

// One direction between a receiver and the senders. Python may change it at any time.
typedef struct {
    double loss;
    double fade;      // the mean length of a loss burst, in microseconds; 0 for independent loss
    double duplicate; // the share of datagrams that arrive twice
    hq_time delay, jitter;
    hq_time hold; // an access point releases datagrams only at multiples of this
} hq_lan_link;

typedef struct {
    double period;        // microseconds between datagrams; 0 to offer as fast as they are taken
    uint32_t input_burst; // how many come at once
    uint32_t size, max_size;
    uint64_t limit; // the input pauses once this many have been offered
    uint64_t offered;
} hq_lan_feed;

typedef struct {
    // Of the datagrams that were offered while the network was counting.
    uint64_t on_time, late;
    // Of all.
    uint64_t delivered, corrupt, duplicate, reordered, sender_changes;
    hq_time last_delivery, least_delay, most_delay;
} hq_lan_tally;

typedef struct {
    hq_time clock_offset;
    double drift;
    bool output_blocked;
    hq_lan_feed feed;
    hq_lan_link down, up;
    hq_lan_tally tally;
} hq_lan_host;

typedef struct {
    hq_time now, deadline;
    bool counting;
    double bottleneck; // IP bits a second that the senders share; 0 for no limit
    hq_time queue;
    uint64_t offered, offered_bytes, wire_bytes, reports;
    uint64_t delays[HQ_LAN_DELAY_BINS]; // bin i: up to 1.01^i microseconds
} hq_lan_state;

hq_lan *hq_lan_new(size_t receivers, uint64_t seed);
void hq_lan_free(hq_lan *lan);
hq_lan_state *hq_lan_get_state(hq_lan *lan);
hq_lan_host *hq_lan_get_host(hq_lan *lan, size_t host);

// NULL switches the host off. What is attached must outlive its time on the network.
void hq_lan_attach_sender(hq_lan *lan, size_t host, hq_tx *tx);
void hq_lan_attach_receiver(hq_lan *lan, size_t host, hq_rx *rx);
// Call it after changing a host that hq_lan_run did not just return.
void hq_lan_touch(hq_lan *lan, size_t host);
hq_time hq_lan_clock(const hq_lan *lan, size_t host);
void hq_lan_report(hq_lan *lan, size_t host, const uint8_t *bytes, size_t length,
                   const hq_address *to);

// Runs until a host needs Python, and returns it; or returns -1 at `until`.
int hq_lan_run(hq_lan *lan, hq_time until);

#endif
