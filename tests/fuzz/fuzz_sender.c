// A sender takes forged and altered reports while it sends, repairs and releases its sources.
//
// Beyond memory safety: only calls and whole reports of its session reach Python, and whatever it
// sends, on any path, fits the MTU and is well framed.
#include "script.h"

enum { PATHS = 3 };

static hq_tx *tx;
static hq_time now;
static bool keyed;

static void arrive(const packet *report) {
    uint8_t *bytes = exact_copy(report);
    for (unsigned copies = choose8() % 8 == 7 ? 100 : 1; copies; copies--)
        hq_tx_receive(tx, bytes, report->length, &PEER, now);
    free(bytes);
}

static void forge_report(void) {
    packet report;
    uint8_t *header = report.bytes + (keyed ? HQ_AEAD_PREFIX : 0);
    uint8_t *at = hq_put16(hq_put32(header, SESSION + choose8() / 128), choose16());
    header[0] = hq_first_byte(HQ_KIND_REPORT);
    for (unsigned frames = choose8() % 5; frames; frames--) {
        uint8_t type = choose8() ^ HQ_FRAME_IDENTITY, length = choose8();
        at = memset(hq_put_frame(at, type, length), type, length);
        at += length;
    }
    report.length = (size_t)(at - header);
    if (keyed) report.length = hq_aead_seal(receiver_aead, report.bytes, report.length);
    mangle(&report);
    arrive(&report);
}

static void send_noise(void) {
    packet report;
    choose_bytes(report.bytes, report.length = choose8());
    arrive(&report);
}

static void read_reports(void) {
    for (const hq_control_datagram *control; (control = hq_tx_take_report(tx));) {
        CHECK(control->length <= sizeof control->bytes);
        CHECK(hq_session(control->bytes) == SESSION ||
              control->bytes[HQ_HEADER_BYTES] == HQ_FRAME_CALL);
        CHECK(hq_wire_check((hq_slice){control->bytes, control->length}, HQ_KIND_REPORT) ==
              HQ_ACCEPTED);
    }
}

static void offer(void) {
    static const uint8_t bytes[2 * HQ_MAX_DATAGRAM];
    size_t length = choose_scaled(9) % sizeof bytes;
    for (unsigned count = choose8() % 32; count; count--) hq_tx_offer(tx, bytes, length, now);
}

static void send_what_is_due(void) {
    packet datagram;
    while (transmit(tx, now, &datagram)) {
        hq_slice plain = {datagram.bytes, datagram.length};
        uint64_t nonce;
        CHECK(hq_aead_open(keyed ? receiver_aead : NULL, &plain, &nonce) == HQ_ACCEPTED);
        CHECK(hq_wire_check(plain, HQ_KIND_STREAM) == HQ_ACCEPTED);
    }
    hq_tx_next_transmit(tx);
    hq_tx_attention(tx);
}

static int choose_path(void) { return choose8() % (PATHS + 4) + HQ_PATH_ALL; } // some are not there

static void steer_paths(void) {
    static const uint8_t frame[] = {HQ_FRAME_PATH, 0, 1, 0};
    uint8_t choice = choose8();
    int path = choose_path();
    if (choice & 1) hq_tx_set_path(tx, path, choice & 2 ? NULL : &PEER);
    hq_tx_carry_sources(tx, path, choice & 4);
    if (choice & 8) hq_tx_send_train(tx, path, choice, choose16());
    for (unsigned count = choice & 16 ? choose8() : 0; count; count--) {
        hq_tx_send_frames(tx, path, frame, sizeof frame);
        hq_tx_send_retry(tx, &PEER, frame, sizeof frame, choice & 32, HQ_MAX_CONTROL);
    }
}

// Reports decide which sources are repaired and released, so these take any sequence number.
static void repair(void) {
    uint8_t data[HQ_MAX_SPAN];
    hq_row rows[2 * HQ_ENCODE_BATCH + 1], row = choose_row(1 + choose8() % HQ_MAX_SPAN, data);
    hq_parity_burst burst = {.first = choose_near(hq_tx_get_state(tx)->oldest), .count = row.span};
    if (hq_tx_get_config(tx)->per_packet) {
        hq_tx_shed_stale(tx, now);
        hq_tx_add_inline_repair(tx, burst.first, &row);
        if (choose8() % 2) hq_tx_commit_inline_repair(tx);
        return;
    }
    burst.path = choose_path();
    burst.start = now + (hq_time)choose_scaled(8);
    burst.gap = (hq_time)choose_scaled(8);
    burst.expiry = now + (hq_time)choose_scaled(12);
    size_t count = choose8() % (sizeof rows / sizeof *rows + 1);
    for (size_t i = 0; i < count; i++) rows[i] = row;
    CHECK(hq_tx_draw(tx, &burst, rows, count) <= count);
}

static void release(void) { hq_tx_release(tx, choose_near(hq_tx_get_state(tx)->next)); }

static void greet(void) {
    static const uint8_t welcome[HQ_FRAME_BYTES + HQ_WELCOME_BYTES] = {HQ_FRAME_WELCOME, 0,
                                                                       HQ_WELCOME_BYTES};
    for (unsigned count = choose8() % 32; count; count--)
        hq_tx_beacon(tx, welcome, sizeof welcome, true);
}

static void steer(void) {
    hq_tx_policy *policy = hq_tx_get_policy(tx);
    policy->block_limit = choose8();
    policy->tail_beats = choose8() % 4;
    policy->tail_gap = policy->gather = policy->smooth_wait = (hq_time)choose_scaled(8);
    policy->max_rate = 1000.0 * (double)choose_scaled(12);
    policy->smooth_rate = (double)choose_scaled(8);
}

static void pass_time(void) { now += (hq_time)choose_scaled(25); }
static void take_block(void) { hq_tx_take_block(tx, now); }

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length) {
    static void (*const steps[])(void) = {
        forge_report, send_noise, read_reports, offer,      repair,      release,
        greet,        steer,      pass_time,    take_block, steer_paths,
    };
    script = (hq_slice){bytes, length};
    uint8_t shape = choose8();
    keyed = shape & 1;
    now = UINT32_MAX - 50 * HQ_MILLISECOND;
    hq_tx_config config = {
        .first_sequence = choose_near(0),
        .max_piece = shape & 2 ? 1414 : 58,
        .max_paths = PATHS,
        .live = shape & 4,
        .per_packet = shape & 8,
    };
    tx = new_sender(config, keyed ? sender_aead : NULL);
    while (script.length) {
        uint8_t choice = choose8();
        steps[choice % 128 % (sizeof steps / sizeof *steps)]();
        if (choice < 128) send_what_is_due();
    }
    hq_tx_free(tx);
    return 0;
}
