// A sender and a receiver over a lossy path, with datagrams that are cut and counters that wrap.
#include "ends.h"
#include "fec/encoder.h"
#include "fec/kernels/gf.h"

enum { PIECE = 200, DATAGRAMS = 60, BLOCK = 16, DEADLINE = 100 * HQ_MILLISECOND };

static hq_tx *tx;
static hq_rx *rx;
static hq_time now;
static bool delivered[DATAGRAMS];
static uint32_t deliveries, reorderings, newest, carried;

static size_t make_datagram(uint32_t number, uint8_t *bytes) {
    static const size_t lengths[] = {1, PIECE, PIECE + 1, 17, 3 * PIECE, 1316};
    size_t length = number == 31 ? HQ_MAX_DATAGRAM : number ? lengths[number % 6] : 0;
    random_seed(number);
    random_fill(bytes, length);
    bytes[0] = (uint8_t)number;
    return length;
}

static void take_deliveries(void) {
    static uint8_t bytes[HQ_MAX_DATAGRAM], expected[HQ_MAX_DATAGRAM];
    for (long length; (length = deliver(rx, now, bytes)) >= 0; deliveries++) {
        uint32_t number = length ? bytes[0] : 0;
        CHECK(number < DATAGRAMS && !delivered[number]);
        CHECK(make_datagram(number, expected) == (size_t)length);
        CHECK(!memcmp(bytes, expected, (size_t)length));
        delivered[number] = true;
        reorderings += number < newest;
        newest = number;
    }
}

static void draw_parity(const hq_block *block, size_t count) {
    static const uint8_t indices[] = {0, 1, 2, 3, 4, 5};
    hq_row rows[sizeof indices];
    for (size_t i = 0; i < count; i++)
        rows[i] = (hq_row){HQ_ROW_MDS, (uint8_t)block->count, &indices[i]};
    hq_parity_burst burst = {.path = HQ_PATH_ALL,
                             .first = block->first,
                             .count = block->count,
                             .start = now,
                             .expiry = HQ_NEVER};
    CHECK(hq_tx_draw(tx, &burst, rows, count) == count);
}

// Loses one datagram in five.
static void carry(size_t parity) {
    for (packet datagram;;) {
        const hq_block *block = hq_tx_take_block(tx, now);
        if (block) draw_parity(block, parity);
        if (!transmit(tx, now, &datagram)) return;
        if (++carried % 5) hq_rx_receive(rx, datagram.bytes, datagram.length, &PEER, now);
        take_deliveries();
    }
}

static hq_rx_state run(hq_delivery delivery, hq_time deadline, size_t parity) {
    static uint8_t bytes[HQ_MAX_DATAGRAM];
    now = UINT32_MAX - 10 * HQ_MILLISECOND;
    deliveries = reorderings = newest = carried = 0;
    memset(delivered, 0, sizeof delivered);
    hq_tx_config config = {.first_sequence = UINT32_MAX - 40, .max_piece = PIECE, .live = deadline};
    tx = new_sender(config, NULL);
    hq_tx_get_policy(tx)->block_limit = BLOCK;
    rx = hq_rx_new(&(hq_rx_config){.delivery = delivery}, NULL);
    introduce(tx, rx, deadline, now);
    for (uint32_t tick = 0; tick < 2000; tick++, now += HQ_MILLISECOND) {
        if (tick < DATAGRAMS) hq_tx_offer(tx, bytes, make_datagram(tick, bytes), now);
        hq_tx_get_policy(tx)->ended = tick >= DATAGRAMS;
        carry(parity);
        take_deliveries();
    }
    hq_rx_state state = *hq_rx_get_state(rx);
    CHECK(state.ended && state.delivered + state.lost == hq_tx_get_state(tx)->sources);
    hq_rx_free(rx);
    hq_tx_free(tx);
    return state;
}

static void a_heartbeat_half_the_sequence_space_away_closes_no_block(void) {
    tx = new_sender((hq_tx_config){.max_piece = PIECE}, NULL);
    rx = hq_rx_new(&(hq_rx_config){0}, NULL);
    introduce(tx, rx, 0, now);
    packet beacon;
    send_beacon(tx);
    CHECK(transmit(tx, now, &beacon));
    uint8_t *next = beacon.bytes + HQ_HEADER_BYTES + HQ_FRAME_BYTES + 4;
    uint8_t *open = hq_put32(hq_put32(next, 1u << 31), 1u << 31);
    *open = 1;
    hq_rx_receive(rx, beacon.bytes, beacon.length, &PEER, now);
    CHECK(!hq_rx_next_nack(rx, now + HQ_SECOND));
    hq_rx_free(rx);
    hq_tx_free(tx);
}

int main(void) {
    hq_gf_init();
    hq_encoder_init();
    a_heartbeat_half_the_sequence_space_away_closes_no_block();
    for (hq_delivery delivery = HQ_ORDERED; delivery <= HQ_TIMED; delivery++) {
        CHECK(run(delivery, DEADLINE, 6).recovered && deliveries == DATAGRAMS);
        CHECK((reorderings > 0) == (delivery == HQ_IMMEDIATE));
        // Without parity, what arrived whole is still delivered, and no part of the rest.
        CHECK(run(delivery, DEADLINE, 0).lost && deliveries > DATAGRAMS / 3 && !reorderings);
        CHECK(run(delivery, 0, 6).recovered && deliveries == DATAGRAMS && !reorderings);
    }
}
