#include "tx/cutter.h"

#include <string.h>

enum {
    SYNC_BYTE = 0x47,
    CONTROL_AT = 3,
    ADAPTATION_CONTROL = 0x30, // never 0 in a packet, which tells it from a run of sync bytes
    SYNCS_TO_LOCK = 4,         // random bytes pass at about one read in 10^8
};

static bool begins_packet(const uint8_t *at, size_t length) {
    return at[0] == SYNC_BYTE && (length <= CONTROL_AT || at[CONTROL_AT] & ADAPTATION_CONTROL);
}

// Returns whether `bytes` end in a run of MPEG-TS packets.
static bool follow_syncs(hq_cutter *cutter, hq_slice bytes) {
    size_t at = cutter->next_sync;
    while (at < bytes.length) {
        if (begins_packet(bytes.bytes + at, bytes.length - at)) {
            cutter->syncs += cutter->syncs < SYNCS_TO_LOCK && at + CONTROL_AT < bytes.length;
            at += HQ_TS_PACKET;
        } else {
            const uint8_t *found = memchr(bytes.bytes + at + 1, SYNC_BYTE, bytes.length - at - 1);
            at = found ? (size_t)(found - bytes.bytes) : bytes.length;
            cutter->syncs = 0;
        }
    }
    cutter->next_sync = at;
    return cutter->syncs == SYNCS_TO_LOCK;
}

hq_cuts hq_cutter_plan(hq_cutter *cutter, hq_slice bytes, size_t unit, size_t longest) {
    bool detects = !unit;
    if (detects) unit = follow_syncs(cutter, bytes) ? HQ_TS_PACKET : 1;
    hq_cuts cuts = {.lead = cutter->next_sync % unit};
    cuts.step = longest < unit ? unit : longest - longest % unit;
    cuts.end = bytes.length - (bytes.length - cuts.lead) % unit;
    if (detects) cutter->next_sync -= cuts.end;
    return cuts;
}
