#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "pump/output.h"
#include "pump/pump.h"
#include "pump/socket/inbox.h"

enum {
    BATCHES_IN_A_ROW = 16, // so that a flood cannot keep delivery and Python waiting
    OUTBOX_BYTES = 1 << 17,
    SHORTEST_NAP = HQ_MILLISECOND / 2,
};
enum { WAKE, NETWORK, OUTPUTS };

struct hq_recv_pump {
    hq_rx *rx;
    hq_recv_ports ports;
    bool readable;
    hq_output outputs[HQ_MAX_OUTPUTS];
    hq_inbox inbox;
    hq_outbox outbox;
    hq_slice pieces[HQ_MAX_PIECES];
    uint8_t joined[HQ_MAX_DATAGRAM];
};

hq_recv_pump *hq_recv_pump_new(hq_rx *rx) {
    hq_recv_pump *pump = calloc(1, sizeof *pump);
    uint64_t *dropped = hq_rx_get_state(rx)->dropped;
    if (!pump || !hq_inbox_open(&pump->inbox, 1 << 16, &dropped[HQ_DROP_SOCKET_OVERFLOW])) {
        free(pump);
        return NULL;
    }
    pump->rx = rx;
    pump->ports.wake = pump->ports.network = -1;
    for (size_t i = 0; i < HQ_MAX_OUTPUTS; i++)
        pump->outputs[i] = (hq_output){.port = &pump->ports.outputs[i], .dropped = dropped};
    return pump;
}

void hq_recv_pump_free(hq_recv_pump *pump) {
    for (size_t i = 0; i < HQ_MAX_OUTPUTS; i++) hq_output_close(&pump->outputs[i]);
    hq_inbox_close(&pump->inbox);
    free(pump);
}

hq_recv_ports *hq_recv_pump_ports(hq_recv_pump *pump) { return &pump->ports; }

int hq_recv_pump_reply(hq_recv_pump *pump, const uint8_t *bytes, size_t length,
                       const hq_address *to) {
    hq_sockaddr address;
    socklen_t size = hq_to_sockaddr(to, &address);
    return sendto(pump->ports.network, bytes, length, MSG_DONTWAIT, &address.any, size) < 0 ? errno
                                                                                            : 0;
}

// Stops at a letter: what follows a new sender's beacon is of use only once Python has read it.
static void receive(hq_recv_pump *pump) {
    const hq_rx_state *state = hq_rx_get_state(pump->rx);
    size_t most_batches = hq_rx_is_live(pump->rx) ? BATCHES_IN_A_ROW : 1;
    for (size_t batches = 0; !state->controls;) {
        const hq_arrived *in = hq_inbox_next(&pump->inbox);
        if (in)
            hq_rx_receive(pump->rx, in->bytes.bytes, in->bytes.length, &in->from, in->arrived);
        else if (pump->readable && batches++ < most_batches)
            pump->readable = hq_inbox_fill(&pump->inbox, pump->ports.network, HQ_INBOX_MESSAGES);
        else
            break;
    }
}

static size_t largest_backlog(const hq_recv_pump *pump) {
    size_t largest = 0;
    for (size_t i = 0; i < pump->ports.output_count; i++)
        if (pump->ports.outputs[i].backlog > largest) largest = pump->ports.outputs[i].backlog;
    return largest;
}

static bool outputs_hold_back(const hq_recv_pump *pump) {
    return !hq_rx_is_live(pump->rx) && largest_backlog(pump) > HQ_BACKLOG_LIMIT / 2;
}

static void flush(hq_recv_pump *pump) {
    for (size_t i = 0; pump->outbox.count && i < pump->ports.output_count; i++)
        hq_output_write(&pump->outputs[i], &pump->outbox);
    hq_outbox_clear(&pump->outbox);
}

// For a datagram in more pieces than one system call takes.
static void join_pieces(hq_recv_pump *pump, size_t count) {
    uint8_t *end = pump->joined;
    for (size_t i = 0; i < count; i++)
        end = mempcpy(end, pump->pieces[i].bytes, pump->pieces[i].length);
    pump->pieces[0] = (hq_slice){pump->joined, (size_t)(end - pump->joined)};
}

static void deliver(hq_recv_pump *pump, hq_time now) {
    const hq_rx_state *state = hq_rx_get_state(pump->rx);
    uint64_t flushed = state->delivered_bytes;
    hq_outbox_clear(&pump->outbox);
    for (size_t count;
         !outputs_hold_back(pump) && (count = hq_rx_deliver(pump->rx, now, pump->pieces));) {
        bool joins = count > HQ_OUTBOX_PARTS;
        if (joins) join_pieces(pump, count), count = 1;
        if (!hq_outbox_fits(&pump->outbox, count)) flush(pump);
        hq_outbox_add(&pump->outbox, pump->pieces, count);
        if (joins || state->delivered_bytes - flushed > OUTBOX_BYTES) {
            flush(pump);
            flushed = state->delivered_bytes;
        }
    }
    flush(pump);
}

static size_t count_finished(const hq_recv_pump *pump) {
    size_t finished = 0;
    for (size_t i = 0; i < pump->ports.output_count; i++)
        finished += pump->ports.outputs[i].finished;
    return finished;
}

// Returns whether the pump was woken from outside.
static bool wait_for_work(hq_recv_pump *pump, hq_time now, hq_time until) {
    struct pollfd fds[OUTPUTS + HQ_MAX_OUTPUTS];
    fds[WAKE] = (struct pollfd){.fd = pump->ports.wake, .events = POLLIN};
    fds[NETWORK] = (struct pollfd){.fd = pump->ports.network, .events = POLLIN};
    size_t count = OUTPUTS;
    for (size_t i = 0; i < pump->ports.output_count; i++)
        if (pump->ports.outputs[i].backlog)
            fds[count++] = (struct pollfd){.fd = pump->ports.outputs[i].fd, .events = POLLOUT};

    // A wake-up costs more than a packet does, so arrivals that can change nothing are slept over.
    hq_time quiet_until = hq_rx_quiet_until(pump->rx);
    bool naps = !pump->readable && quiet_until > now + SHORTEST_NAP;
    if (naps) fds[NETWORK].fd = -1, until = hq_min(until, quiet_until);
    if (pump->readable || !hq_inbox_is_empty(&pump->inbox)) until = now;

    bool woken = hq_wait(fds, count, until - now);
    pump->readable = naps || fds[NETWORK].revents;
    for (size_t i = 0; count > OUTPUTS && i < pump->ports.output_count; i++)
        hq_output_drain(&pump->outputs[i], &pump->outbox);
    return woken;
}

static hq_time drain(hq_recv_pump *pump) {
    struct pollfd wake = {.fd = pump->ports.wake, .events = POLLIN};
    hq_wait(&wake, 1, hq_rx_get_policy(pump->rx)->alarm - hq_clock());
    for (size_t i = 0; i < pump->ports.output_count; i++)
        hq_output_drain(&pump->outputs[i], &pump->outbox);
    return hq_clock();
}

hq_time hq_recv_pump_run(hq_recv_pump *pump) {
    if (pump->ports.draining) return drain(pump);
    size_t finished = count_finished(pump);
    // Holes are given up only after a look at the socket, in case Python ran for long.
    bool woken = false;
    pump->readable |= hq_rx_next_delivery(pump->rx) <= hq_clock();
    for (bool waited = false;; waited = true) {
        receive(pump);
        hq_time now = hq_clock();
        deliver(pump, now);
        hq_time attention = hq_rx_attention(pump->rx);
        if (woken || (waited && attention <= now) || count_finished(pump) != finished) return now;
        if (hq_rx_get_state(pump->rx)->controls) return now;
        hq_time delivery = outputs_hold_back(pump) ? HQ_NEVER : hq_rx_next_delivery(pump->rx);
        woken = wait_for_work(pump, now, hq_min(attention, delivery));
    }
}
