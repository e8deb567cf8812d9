#include "rx/meter.h"

#include <string.h>

enum {
    WINDOW = 250 * HQ_MILLISECOND,
    OUTAGE_DATAGRAMS = 24, // fewer in a row could be bad luck on a sparse stream
    CREEP_DIVISOR = 3333,  // 300 ppm: more than two clocks drift apart
    REORDER_DECAY = 32,    // windows
    MAX_REORDERING = HQ_SECOND / 2,
    LOST_TRACK = 2 * MAX_REORDERING, // with no new number for this long, an old one is believed
    TRANSFER_OUTAGE = 200 * HQ_MILLISECOND,
    FAR = 2 * HQ_SECOND, // no queue is this long for FAR_FOR
    FAR_FOR = 3 * HQ_SECOND,
};

void hq_meter_start(hq_meter *meter, hq_link *link, hq_time deadline) {
    *meter = (hq_meter){.link = link,
                        .outage = deadline ? deadline : TRANSFER_OUTAGE,
                        .far = deadline ? hq_min(deadline, FAR) : FAR};
    *link = (hq_link){.least_delay = HQ_NEVER};
}

static uint32_t *missed_at(hq_meter *meter, uint16_t number) {
    return &meter->missed_at[number % HQ_METER_HISTORY];
}

static void tally(hq_meter *meter, uint32_t datagrams, uint32_t lost, uint32_t pairs) {
    hq_link *link = meter->link;
    link->datagrams += datagrams;
    link->recent_datagrams += datagrams;
    meter->window_datagrams += datagrams;
    link->lost += lost;
    link->recent_lost += lost;
    meter->window_lost += lost;
    link->lost_pairs += pairs;
}

static void turn_window(hq_meter *meter, hq_time now) {
    if (now - meter->window_began < WINDOW) return;
    meter->window_began = now;
    meter->link->recent_datagrams = meter->window_datagrams;
    meter->link->recent_lost = meter->window_lost;
    meter->window_datagrams = meter->window_lost = 0;
    meter->link->reordering -= (meter->link->reordering + REORDER_DECAY - 1) / REORDER_DECAY;
}

static hq_arrival fill_gap(hq_meter *meter, uint16_t number, hq_time arrived) {
    uint32_t *missed = missed_at(meter, number);
    if (!*missed) return HQ_REPEATED;
    hq_link *link = meter->link;
    hq_time lateness = hq_min(hq_ahead((uint32_t)arrived, *missed), MAX_REORDERING);
    link->reordering = hq_max(link->reordering, lateness + lateness / 4);
    *missed = 0;
    link->lost--;
    link->lost_pairs -= (*missed_at(meter, number - 1) != 0) + (*missed_at(meter, number + 1) != 0);
    link->recent_lost -= link->recent_lost > 0;
    meter->window_lost -= meter->window_lost > 0;
    return HQ_REORDERED;
}

hq_arrival hq_meter_count(hq_meter *meter, uint16_t number, hq_time arrived) {
    int ahead = (int16_t)(number - meter->newest);
    bool after_silence = arrived - meter->arrived > meter->outage;
    meter->arrived = arrived;
    turn_window(meter, arrived);
    if (ahead <= 0 && arrived - meter->advanced > LOST_TRACK) meter->counting = false;
    bool near = ahead > -HQ_METER_HISTORY + 2 && ahead < HQ_METER_HISTORY;
    if (meter->counting && near && ahead <= 0) return fill_gap(meter, number, arrived);

    meter->newest = number;
    meter->advanced = arrived;
    if (!meter->counting || !near || (after_silence && ahead > OUTAGE_DATAGRAMS)) {
        memset(meter->missed_at, 0, sizeof meter->missed_at);
        bool backwards = meter->counting && ahead < 0 && !after_silence;
        meter->counting = true;
        return backwards ? HQ_REORDERED : HQ_NEWEST;
    }
    *missed_at(meter, number) = 0;
    for (int back = 1; back < ahead; back++)
        *missed_at(meter, (uint16_t)(number - back)) = (uint32_t)arrived | 1;
    tally(meter, (uint32_t)ahead, (uint32_t)ahead - 1, ahead > 2 ? (uint32_t)ahead - 2 : 0);
    return HQ_NEWEST;
}

// The offset is a running minimum that creeps up, so that it follows drift in either direction.
hq_time hq_meter_time(hq_meter *meter, uint32_t stamp, hq_time arrived) {
    hq_link *link = meter->link;
    if (arrived - meter->crept >= WINDOW / 4) {
        link->offset += (uint32_t)hq_min((arrived - meter->crept) / CREEP_DIVISOR, HQ_SECOND);
        meter->crept = arrived;
    }
    hq_time delay = hq_ahead((uint32_t)arrived - stamp, link->offset);
    if (delay < meter->far) meter->far_since = arrived;
    if (!meter->timing || delay < 0 || arrived - meter->far_since > FAR_FOR) {
        link->offset = (uint32_t)arrived - stamp;
        meter->timing = true;
        meter->far_since = arrived;
        delay = 0;
    }
    link->least_delay = hq_min(link->least_delay, delay);
    link->most_delay = hq_max(link->most_delay, delay);
    return delay;
}
