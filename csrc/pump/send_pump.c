#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include <linux/errqueue.h>

#include "pump/input.h"
#include "pump/pump.h"
#include "pump/socket/outbox.h"

enum {
    REPORT_BYTES = 1024,
    LIVE_PATIENCE_MS = 2, // with a full send buffer
    TRANSFER_PATIENCE_MS = 200,
};
enum { WAKE, NETWORK, INPUT, DESCRIPTORS };

struct hq_send_pump {
    hq_tx *tx;
    const hq_tx_config *config;
    hq_tx_state *state;
    hq_send_ports ports;
    hq_offload offloads[HQ_MAX_DESTINATIONS];
    hq_input input;
    hq_inbox reports;
    hq_outbox outbox;
    hq_datagram datagrams[HQ_OUTBOX_DATAGRAMS];
    uint8_t heads[];
};

hq_send_pump *hq_send_pump_new(hq_tx *tx) {
    const hq_tx_config *config = hq_tx_get_config(tx);
    hq_send_pump *pump = calloc(1, sizeof *pump + HQ_OUTBOX_DATAGRAMS * config->max_datagram);
    if (!pump) return NULL;
    pump->tx = tx;
    pump->config = config;
    pump->state = hq_tx_get_state(tx);
    pump->ports.wake = pump->ports.network = pump->ports.input.fd = -1;
    for (size_t i = 0; i < HQ_OUTBOX_DATAGRAMS; i++)
        pump->datagrams[i].head = pump->heads + i * config->max_datagram;
    uint64_t *overflows = &pump->state->dropped[HQ_DROP_SOCKET_OVERFLOW];
    if (hq_input_open(&pump->input, &pump->ports.input, tx) &&
        hq_inbox_open(&pump->reports, REPORT_BYTES, overflows))
        return pump;
    hq_send_pump_free(pump);
    return NULL;
}

void hq_send_pump_free(hq_send_pump *pump) {
    hq_input_close(&pump->input);
    hq_inbox_close(&pump->reports);
    free(pump);
}

hq_send_ports *hq_send_pump_ports(hq_send_pump *pump) { return &pump->ports; }

static void read_reports(hq_send_pump *pump) {
    hq_inbox_fill(&pump->reports, pump->ports.network, HQ_INBOX_MESSAGES);
    for (const hq_arrived *in; (in = hq_inbox_next(&pump->reports));)
        hq_tx_receive(pump->tx, in->bytes.bytes, in->bytes.length, &in->from, in->arrived);
}

// Most are ICMP's word that a receiver is not there yet. Only "too long" is of use.
static void read_errors(hq_send_pump *pump) {
    for (int i = 0; i < HQ_INBOX_MESSAGES; i++) {
        _Alignas(struct cmsghdr) uint8_t control[512];
        struct msghdr message = {.msg_control = control, .msg_controllen = sizeof control};
        if (recvmsg(pump->ports.network, &message, MSG_ERRQUEUE | MSG_DONTWAIT) < 0) return;
        for (struct cmsghdr *part = CMSG_FIRSTHDR(&message); part;
             part = CMSG_NXTHDR(&message, part)) {
            struct sock_extended_err error;
            if (part->cmsg_level == SOL_SOCKET || part->cmsg_len < CMSG_LEN(sizeof error)) continue;
            memcpy(&error, CMSG_DATA(part), sizeof error);
            if (error.ee_errno == EMSGSIZE) pump->ports.path_mtu = error.ee_info;
        }
    }
}

static hq_verdict reason_for(int error) {
    if (error == EAGAIN || error == ENOBUFS) return HQ_DROP_SEND_BUFFER_FULL;
    return error == EMSGSIZE ? HQ_DROP_TOO_LONG : HQ_DROP_SEND_FAILED;
}

// A failure is tried once more: it may be an ICMP error that an earlier datagram left behind.
static void send_to(hq_send_pump *pump, size_t destination) {
    hq_send_ports *ports = &pump->ports;
    int patience = pump->config->live ? LIVE_PATIENCE_MS : TRANSFER_PATIENCE_MS;
    size_t retried = SIZE_MAX, next = 0;
    while ((next = hq_outbox_send(&pump->outbox, next, ports->network,
                                  &ports->destinations[destination],
                                  &pump->offloads[destination])) < pump->outbox.count) {
        int error = errno;
        if (retried == next) {
            ports->network_error = error;
            pump->state->dropped[reason_for(error)]++;
            patience = 0;
            next++;
            continue;
        }
        retried = next;
        if (error == EAGAIN)
            poll(&(struct pollfd){.fd = ports->network, .events = POLLOUT}, 1, patience);
    }
}

static void transmit(hq_send_pump *pump, hq_time now) {
    size_t count = hq_tx_transmit(pump->tx, now, pump->datagrams, HQ_OUTBOX_DATAGRAMS);
    hq_outbox_clear(&pump->outbox);
    for (size_t i = 0; i < count; i++) {
        const hq_datagram *datagram = &pump->datagrams[i];
        hq_slice parts[] = {{datagram->head, datagram->head_length}, datagram->body};
        hq_outbox_add(&pump->outbox, parts, datagram->body.length ? 2 : 1);
    }
    if (pump->ports.network < 0)
        pump->state->dropped[HQ_DROP_SEND_FAILED] += count;
    else
        for (size_t i = 0; count && i < pump->ports.destination_count; i++) send_to(pump, i);
}

// Takes in whatever ended the wait. Returns whether the pump was woken from outside.
static bool wait_for_work(hq_send_pump *pump, hq_time now, hq_time until) {
    hq_send_ports *ports = &pump->ports;
    int input = hq_input_is_wanted(&pump->input) ? ports->input.fd : -1;
    // A wake-up costs more than a packet does. The kernel's stamps keep the times of a batch.
    hq_time quiet_until = ports->input.kind == HQ_PORT_UDP ? hq_tx_quiet_until(pump->tx) : 0;
    bool naps = input >= 0 && quiet_until > now && !pump->input.more;
    struct pollfd fds[DESCRIPTORS] = {
        [WAKE] = {.fd = ports->wake, .events = POLLIN},
        [NETWORK] = {.fd = ports->network, .events = POLLIN},
        [INPUT] = {.fd = naps ? -1 : input, .events = POLLIN},
    };
    bool woken = hq_wait(fds, DESCRIPTORS, (naps ? hq_min(until, quiet_until) : until) - now);
    if (fds[NETWORK].revents & POLLERR) read_errors(pump);
    if (fds[NETWORK].revents) read_reports(pump);
    pump->input.more = false;
    if (naps || fds[INPUT].revents) hq_input_read(&pump->input);
    return woken;
}

hq_time hq_send_pump_run(hq_send_pump *pump) {
    hq_send_ports *ports = &pump->ports;
    bool finished = ports->input.finished, woken = false;
    // Each call looks at the descriptors at least once, however busy Python is.
    for (bool waited = false;; waited = true) {
        hq_time now = hq_clock();
        transmit(pump, now);
        hq_time attention = hq_tx_attention(pump->tx);
        if (woken || (waited && attention <= now) || ports->input.finished != finished) return now;

        woken = wait_for_work(pump, now, hq_min(attention, hq_tx_next_transmit(pump->tx)));
    }
}
