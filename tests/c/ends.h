// A sender and a receiver with no Python behind them, for the C tests and the fuzzers.
#ifndef HQ_TESTS_ENDS_H
#define HQ_TESTS_ENDS_H

#include <string.h>

#include "check.h"
#include "core/util.h"
#include "core/wire.h"
#include "rx/rx.h"
#include "tx/tx.h"

enum { SESSION = 0x123456, IDENTITY = 7, LONGEST_OVERHEAD = 320 };

static const hq_address PEER = {.host = {[15] = 1}, .port = 5004};

typedef struct {
    size_t length;
    uint8_t bytes[HQ_MAX_MTU];
} packet;

static inline hq_tx *new_sender(hq_tx_config config, hq_aead *aead) {
    static const uint8_t announcement[] = {HQ_FRAME_ANNOUNCE, 0, 1, 0};
    config.session = SESSION;
    config.max_datagram = config.max_piece + LONGEST_OVERHEAD;
    config.destinations = 1;
    hq_tx *tx = hq_tx_new(&config, aead);
    CHECK(tx);
    hq_tx_policy *policy = hq_tx_get_policy(tx);
    policy->alarm = HQ_NEVER;
    policy->window = 1 << 16;
    policy->block_limit = 16;
    policy->block_time = 20 * HQ_MILLISECOND;
    policy->beacon_interval = policy->idle_interval = policy->max_wait = 200 * HQ_MILLISECOND;
    hq_tx_announce(tx, announcement, sizeof announcement);
    return tx;
}

static inline void send_beacon(hq_tx *tx) { hq_tx_beacon(tx, (const uint8_t *)"", 0, true); }

// False if nothing is due.
static inline bool transmit(hq_tx *tx, hq_time now, packet *out) {
    hq_datagram datagram = {.head = out->bytes};
    if (!hq_tx_transmit(tx, now, &datagram, 1)) return false;
    out->length = datagram.head_length + datagram.body.length;
    CHECK(out->length <= hq_tx_get_config(tx)->max_datagram);
    memmove(out->bytes + datagram.head_length, datagram.body.bytes, datagram.body.length);
    return true;
}

// Follows the sender of a beacon from where its heartbeat says, as Python would.
static inline bool follow(hq_rx *rx, const hq_control_datagram *control, uint32_t max_piece,
                          hq_time deadline) {
    hq_control_datagram beacon = *control;
    hq_frame beat = {0};
    do {
        if (!hq_wire_next((hq_slice){beacon.bytes, beacon.length}, &beat)) return false;
    } while (beat.type != HQ_FRAME_HEARTBEAT || beat.length < HQ_HEARTBEAT_BYTES);
    hq_rx_stream stream = {
        .session = hq_session(beacon.bytes),
        .first = hq_get32(beat.body + 4),
        .max_piece = max_piece,
        .deadline = deadline,
        .identity = IDENTITY,
        .nonce = beacon.nonce,
    };
    stream.base = stream.first - beat.body[12];
    if (beat.body[13] & HQ_BEAT_HOLDS_START) stream.base = stream.first = hq_get32(beat.body + 8);
    return hq_rx_follow(rx, &stream, &beacon);
}

static inline void introduce(hq_tx *tx, hq_rx *rx, hq_time deadline, hq_time now) {
    packet beacon;
    send_beacon(tx);
    CHECK(transmit(tx, now, &beacon));
    hq_rx_receive(rx, beacon.bytes, beacon.length, &PEER, now);
    const hq_control_datagram *control = hq_rx_take_control(rx);
    CHECK(control && follow(rx, control, hq_tx_get_config(tx)->max_piece, deadline));
}

// Joins the next datagram that is due into `bytes`, which has room for the longest; -1 if none is.
static inline long deliver(hq_rx *rx, hq_time now, uint8_t *bytes) {
    static hq_slice pieces[HQ_MAX_PIECES];
    size_t count = hq_rx_deliver(rx, now, pieces), length = 0;
    for (size_t i = 0; i < count; length += pieces[i++].length) {
        CHECK(length + pieces[i].length <= HQ_MAX_DATAGRAM);
        memcpy(bytes + length, pieces[i].bytes, pieces[i].length);
    }
    return count ? (long)length : -1;
}

#endif
