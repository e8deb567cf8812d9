// A receiver follows a real sender, over a path that loses, repeats, alters and forges datagrams.
//
// Beyond memory safety: while nothing was forged, and under a key whatever was, every datagram
// delivered is one that was offered, at most once, and in order unless delivery is immediate.
#include "script.h"

enum { MOST_OFFERS = 2048, MOST_OFFERED_BYTES = 1 << 18, SHELVES = 4, NUMBER_BYTES = 4 };
enum { UNICAST = 1 };

static struct run {
    hq_tx *tx;
    hq_rx *rx;
    hq_time now, deadline;
    uint32_t max_piece;
    bool keyed, ordered, misled;
    uint16_t number; // of the last datagram
    uint32_t offers, offered_bytes, next_in_order;
    uint16_t lengths[MOST_OFFERS];
    bool delivered[MOST_OFFERS];
} run;

static packet shelves[SHELVES]; // datagrams kept back, to come late or again

static void fill_payload(uint8_t *bytes, uint32_t offer) {
    for (size_t i = 0; i < run.lengths[offer]; i++) bytes[i] = (uint8_t)(offer * 31 + i * 7);
    hq_put32(bytes, offer);
}

static void check_payload(const uint8_t *bytes, size_t length) {
    static uint8_t expected[HQ_MAX_DATAGRAM];
    if (run.misled || length < NUMBER_BYTES) return;
    uint32_t offer = hq_get32(bytes);
    CHECK(offer < run.offers && length == run.lengths[offer] && !run.delivered[offer]);
    fill_payload(expected, offer);
    CHECK(!memcmp(bytes, expected, length));
    CHECK(!run.ordered || offer >= run.next_in_order);
    run.delivered[offer] = true;
    run.next_in_order = offer + 1;
}

static void take_deliveries(void) {
    static uint8_t bytes[HQ_MAX_DATAGRAM];
    for (long length; (length = deliver(run.rx, run.now, bytes)) >= 0;)
        check_payload(bytes, (size_t)length);
    CHECK(hq_rx_next_delivery(run.rx) > run.now); // or a driver would spin
    hq_rx_quiet_until(run.rx);
    hq_rx_attention(run.rx);
}

static void arrive(const packet *datagram) {
    uint8_t *bytes = exact_copy(datagram);
    hq_rx_receive(run.rx, bytes, datagram->length, &PEER, run.now);
    free(bytes);
    const hq_rx_state *state = hq_rx_get_state(run.rx);
    CHECK(state->top - state->release <= HQ_STORE_MAX_SLOTS);
}

static void arrive_forged(const packet *datagram) {
    run.misled |= !run.keyed;
    arrive(datagram);
}

// Each bit of the pattern loses one datagram in 16.
static void carry(void) {
    uint16_t pattern = choose16();
    packet *datagram = &shelves[choose8() % SHELVES];
    for (unsigned i = 0;; i++, run.number++) {
        hq_tx_take_block(run.tx, run.now);
        if (!transmit(run.tx, run.now, datagram)) return;
        if (!(pattern >> i % 16 & 1)) arrive(datagram);
    }
}

static void offer(void) {
    static uint8_t bytes[HQ_MAX_DATAGRAM];
    unsigned count = choose8(), longest = (unsigned)choose_scaled(8);
    for (; count && run.offers < MOST_OFFERS && run.offered_bytes < MOST_OFFERED_BYTES; count--) {
        run.offered_bytes += run.lengths[run.offers] = (uint16_t)(longest / (1 + count % 3));
        fill_payload(bytes, run.offers);
        hq_tx_offer(run.tx, bytes, run.lengths[run.offers++], run.now);
    }
    carry();
}

static void send_parity(void) {
    const hq_tx_state *state = hq_tx_get_state(run.tx);
    uint32_t back = (uint32_t)hq_min(1 + choose_scaled(2), state->next - state->oldest);
    if (!back) return;
    uint8_t span = (uint8_t)(1 + choose8() % hq_min(back, HQ_MAX_SPAN)), data[HQ_MAX_SPAN];
    hq_parity_burst burst = {.first = state->next - back, .start = run.now, .expiry = HQ_NEVER};
    burst.path = (int[]){HQ_PATH_ALL, HQ_PATH_GROUP, UNICAST}[choose8() % 3];
    burst.count = choose8() % 2 ? span : 0;
    hq_row row = choose_row(span, data);
    for (unsigned count = 1 + choose8() % 40; count; count--, burst.sent++) {
        hq_tx_draw(run.tx, &burst, &row, 1);
        random_fill(data, hq_wire_row_bytes(row.kind, span));
        if (row.kind == HQ_ROW_MDS) data[0] %= HQ_MAX_SPAN + 1 - span;
    }
    carry();
}

static void steer_sender(void) {
    hq_tx_policy *policy = hq_tx_get_policy(run.tx);
    policy->block_limit = choose8();
    policy->ended = choose8() % 4 == 3;
    hq_tx_release(run.tx, hq_tx_get_state(run.tx)->next - (uint32_t)choose_scaled(2));
    send_beacon(run.tx);
    carry();
}

// With both paths on, every source comes twice, and one that was kept back has been overtaken.
static void steer_paths(void) {
    uint8_t choice = choose8(), use[] = {HQ_FRAME_PATH, 0, 1, choice % 4};
    hq_tx_set_path(run.tx, UNICAST, &PEER);
    hq_tx_carry_sources(run.tx, UNICAST, choice & 4);
    hq_tx_carry_sources(run.tx, HQ_PATH_GROUP, choice & 8);
    hq_tx_send_frames(run.tx, UNICAST, use, sizeof use);
    if (choice & 16) hq_tx_send_train(run.tx, choice & 32 ? UNICAST : HQ_PATH_GROUP, choice, 0);
    carry();
}

static void steer_receiver(void) {
    hq_rx_policy *policy = hq_rx_get_policy(run.rx);
    uint8_t flags = choose8();
    policy->asks = flags & 1;
    policy->per_packet = flags & 2;
    policy->one_way = (hq_time)choose_scaled(18);
    policy->guard = (hq_time)choose_scaled(18);
    policy->settle = (hq_time)choose_scaled(18);
    policy->period = (hq_time)choose_scaled(18);
    policy->stride = policy->block_limit = choose8();
}

static void pass_time(void) { run.now += (hq_time)choose_scaled(choose8() % 8 == 7 ? 25 : 12); }

static void read_nacks(void) {
    uint8_t bitmap[HQ_MISSING_BYTES];
    hq_time retry = 1 + (hq_time)choose_scaled(10);
    for (hq_nack *nack; (nack = hq_rx_next_nack(run.rx, run.now)); nack->due = run.now + retry)
        CHECK(nack->need && nack->need <= nack->count);
    CHECK(hq_rx_missing(run.rx, bitmap) <= sizeof bitmap);
    hq_rx_acknowledge(run.rx);
}

static void read_controls(void) {
    for (const hq_control_datagram *control; (control = hq_rx_take_control(run.rx));) {
        CHECK(hq_wire_check((hq_slice){control->bytes, control->length}, HQ_KIND_STREAM) ==
              HQ_ACCEPTED);
        if (choose8() % 2)
            run.misled |= follow(run.rx, control, (uint32_t)choose_scaled(6), run.deadline);
    }
}

static void repeat(void) { arrive(&shelves[choose8() % SHELVES]); }

static void alter(void) {
    packet datagram = shelves[choose8() % SHELVES];
    mangle(&datagram);
    arrive_forged(&datagram);
}

static uint8_t *forge_equation(uint8_t *at) {
    uint8_t data[HQ_MAX_SPAN];
    at = hq_wire_put_row(at, choose_row(1 + choose8() % HQ_MAX_SPAN, data));
    return choose_bytes(at, HQ_SYMBOL_PAYLOAD + choose8() % 16);
}

// Fields lie near the receiver's own state, which chance alone would never hit.
static uint8_t *forge_body(uint8_t *at, uint8_t type) {
    uint32_t sequence = choose_near(hq_rx_get_state(run.rx)->top);
    uint32_t stamp = (uint32_t)run.now + (choose_near(0) << 8);
    if ((type & ~HQ_SOURCE_FLAGS) == HQ_FRAME_SOURCE) {
        at = hq_put32(choose_bytes(hq_put32(at, sequence), 1), stamp);
        return choose_bytes(at, choose8() % 20);
    }
    switch (type) {
    case HQ_FRAME_EQUATION:
        return forge_equation(hq_put32(at, sequence));
    case HQ_FRAME_PARITY:
        return forge_equation(choose_bytes(hq_put32(at, sequence), HQ_PARITY_BYTES - 4));
    case HQ_FRAME_HEARTBEAT:
        at = hq_put32(hq_put32(at, stamp), sequence);
        return choose_bytes(hq_put32(at, choose_near(sequence - 128)), 2);
    case HQ_FRAME_PROBE:
        return hq_put16(hq_put32(at, stamp), choose16() & 0x0107);
    case HQ_FRAME_WELCOME:
        return choose_bytes(hq_put32(hq_put32(at, 0), IDENTITY), 4);
    default:
        return choose_bytes(at, choose8());
    }
}

static void forge(void) {
    packet datagram;
    uint8_t *at = hq_put32(datagram.bytes, SESSION + (choose8() % 8 == 7));
    datagram.bytes[0] =
        hq_first_byte((uint8_t[]){HQ_KIND_STREAM, HQ_KIND_UNICAST, HQ_KIND_RETRY}[choose8() % 3]);
    at = hq_put16(at, (uint16_t)choose_near(++run.number));
    for (unsigned frames = 1 + choose8() % 4; frames; frames--) {
        uint8_t type = choose8() % 64;
        type = type < 32 ? type : type % 8;
        uint8_t *body = at + HQ_FRAME_BYTES, *end = forge_body(body, type);
        if (choose8() % 8 == 7) end = body + choose8() % (end - body + 1);
        hq_put_frame(at, type, (size_t)(end - body));
        at = end;
    }
    datagram.length = (size_t)(at - datagram.bytes);
    arrive_forged(&datagram);
}

static void send_noise(void) {
    packet datagram;
    choose_bytes(datagram.bytes, datagram.length = choose8());
    arrive_forged(&datagram);
}

static void start(void) {
    static const uint32_t pieces[] = {HQ_MIN_PIECE, 58, 59, 1414};
    static const hq_time deadlines[] = {0, HQ_MILLISECOND, 100 * HQ_MILLISECOND, 60 * HQ_SECOND};
    uint8_t shape = choose8();
    hq_rx_config config = {.delivery = choose8() % 3};
    run = (struct run){
        .now = UINT32_MAX - 50 * HQ_MILLISECOND,
        .max_piece = pieces[shape % 4],
        .deadline = deadlines[shape / 4 % 4],
        .keyed = shape / 16 == 15,
        .ordered = config.delivery != HQ_IMMEDIATE,
    };
    for (size_t i = 0; i < SHELVES; i++) shelves[i].length = 0;
    hq_tx_config sending = {.first_sequence = choose_near(0),
                            .max_piece = run.max_piece,
                            .max_paths = 1,
                            .live = run.deadline};
    run.tx = new_sender(sending, run.keyed ? sender_aead : NULL);
    CHECK((run.rx = hq_rx_new(&config, run.keyed ? receiver_aead : NULL)));
    introduce(run.tx, run.rx, run.deadline, run.now);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length) {
    static void (*const steps[])(void) = {
        offer,           send_parity, steer_sender,  steer_receiver, pass_time,
        take_deliveries, read_nacks,  read_controls, repeat,         alter,
        forge,           send_noise,  steer_paths,
    };
    script = (hq_slice){bytes, length};
    start();
    while (script.length) {
        uint8_t choice = choose8();
        steps[choice % 128 % (sizeof steps / sizeof *steps)]();
        if (choice < 128) take_deliveries();
    }
    read_nacks();
    run.now += run.deadline + 3 * HQ_SECOND;
    take_deliveries();
    hq_rx_free(run.rx);
    hq_tx_free(run.tx);
    return 0;
}
