// Measures loss, bursts, reordering and delay from one sender's datagram numbers and stamps.
//
// A gap counts as lost at once and is taken back if it fills, so reordering is never loss.
#ifndef HQ_METER_H
#define HQ_METER_H

#include "core/util.h"
#include "rx/rx.h"

enum { HQ_METER_HISTORY = 1024 };

typedef struct {
    hq_link *link;
    hq_time outage; // a longer silence is not the kind of loss that parity could mend
    hq_time far;    // when every trip is this much too long, the clocks or the path have changed
    bool counting, timing;
    uint16_t newest;
    hq_time arrived, advanced, crept, far_since, window_began;
    uint32_t window_datagrams, window_lost;
    uint32_t missed_at[HQ_METER_HISTORY]; // 0 for a datagram that arrived
} hq_meter;

typedef enum { HQ_NEWEST, HQ_REORDERED, HQ_REPEATED } hq_arrival;

// `deadline` is 0 for none.
void hq_meter_start(hq_meter *meter, hq_link *link, hq_time deadline);
hq_arrival hq_meter_count(hq_meter *meter, uint16_t number, hq_time arrived);
// Returns how much longer than the quickest trip this one took.
hq_time hq_meter_time(hq_meter *meter, uint32_t stamp, hq_time arrived);

// When a packet with this stamp would have arrived by the quickest trip.
static inline hq_time hq_meter_localise(const hq_meter *meter, uint32_t stamp) {
    return meter->arrived + hq_ahead(stamp + meter->link->offset, (uint32_t)meter->arrived);
}

#endif
