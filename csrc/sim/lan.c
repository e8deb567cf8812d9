#include "sim/lan.h"

#include <math.h>
#include <string.h>

#include "core/util.h"
#include "sim/agenda.h"
#include "sim/probe.h"

enum { READ_AHEAD = 128, NOBODY = -1 };

struct hq_flight {
    uint32_t copies, from;
    size_t length;
    uint8_t bytes[];
};

// Dead and clear spells of exponential length.
typedef struct {
    uint64_t random;
    bool faded;
    double until;
} weather;

typedef struct {
    hq_lan_host settings;
    hq_tx *tx;
    hq_rx *rx;
    weather down, up;
    hq_time timer;
    double next_offer;
    hq_probe_log *log;
} host;

struct hq_lan {
    hq_lan_state state;
    hq_agenda agenda;
    uint64_t random;
    double bottleneck_free;
    int with_python;
    size_t host_count;
    hq_probe probe;
    hq_slice pieces[HQ_MAX_PIECES];
    uint8_t head[HQ_MAX_MTU];
    host hosts[];
};

hq_lan *hq_lan_new(size_t receivers, uint64_t seed) {
    size_t count = HQ_LAN_SENDERS + receivers;
    hq_lan *lan = calloc(1, sizeof *lan + count * sizeof(host));
    if (!lan) return NULL;
    lan->host_count = count;
    lan->with_python = NOBODY;
    hq_probe_init(&lan->probe, hq_random(&seed));
    for (host *h = lan->hosts; h < lan->hosts + count; h++) {
        h->down.random = hq_random(&seed);
        h->up.random = hq_random(&seed);
        h->timer = HQ_NEVER;
        if (!(h->log = calloc(1, sizeof *h->log))) abort();
    }
    lan->random = seed;
    return lan;
}

static void land(hq_flight *flight) {
    if (flight && !--flight->copies) free(flight);
}

void hq_lan_free(hq_lan *lan) {
    while (lan->agenda.count) land(hq_agenda_take(&lan->agenda).flight);
    for (size_t i = 0; i < lan->host_count; i++) free(lan->hosts[i].log);
    free(lan->agenda.heap);
    free(lan);
}

hq_lan_state *hq_lan_get_state(hq_lan *lan) { return &lan->state; }
hq_lan_host *hq_lan_get_host(hq_lan *lan, size_t index) { return &lan->hosts[index].settings; }

hq_time hq_lan_clock(const hq_lan *lan, size_t index) {
    const hq_lan_host *h = &lan->hosts[index].settings;
    return h->clock_offset + lan->state.now + (hq_time)((double)lan->state.now * h->drift);
}

static void wake_at(hq_lan *lan, size_t index, hq_time at) {
    if (at >= lan->hosts[index].timer) return;
    lan->hosts[index].timer = at;
    hq_agenda_add(&lan->agenda, at, index, NULL);
}

// A timer that drift makes early is simply set again.
static void wake_at_local(hq_lan *lan, size_t index, hq_time local) {
    hq_time wait = hq_min(local - hq_lan_clock(lan, index), HQ_SECOND);
    wake_at(lan, index, lan->state.now + hq_max(wait, 1));
}

void hq_lan_touch(hq_lan *lan, size_t index) { wake_at(lan, index, lan->state.now); }

void hq_lan_attach_sender(hq_lan *lan, size_t index, hq_tx *tx) {
    lan->hosts[index].tx = tx;
    lan->hosts[index].next_offer = (double)lan->state.now;
    hq_lan_touch(lan, index);
}

void hq_lan_attach_receiver(hq_lan *lan, size_t index, hq_rx *rx) {
    lan->hosts[index].rx = rx;
    hq_lan_touch(lan, index);
}

static bool drops(weather *sky, const hq_lan_link *link, double now) {
    if (link->loss <= 0 || link->loss >= 1) return link->loss >= 1;
    if (!link->fade) return hq_uniform(&sky->random) < link->loss;
    if (sky->until <= now) {
        // The spell that ended turned the weather; since then it has been forgetting that.
        double memory = exp((sky->until - now) / (link->fade * (1 - link->loss)));
        double chance = link->loss + ((sky->faded ? 0 : 1) - link->loss) * memory;
        sky->faded = hq_uniform(&sky->random) < chance;
        double mean = sky->faded ? link->fade : link->fade * (1 - link->loss) / link->loss;
        sky->until = now - mean * log(1 - hq_uniform(&sky->random));
    }
    return sky->faded;
}

static hq_flight *board(size_t from, hq_slice head, hq_slice body) {
    hq_flight *flight = malloc(sizeof *flight + head.length + body.length);
    if (!flight) abort();
    *flight = (hq_flight){.copies = 1, .from = (uint32_t)from, .length = head.length + body.length};
    memcpy(mempcpy(flight->bytes, head.bytes, head.length), body.bytes, body.length);
    return flight;
}

static void carry(hq_lan *lan, hq_flight *flight, hq_time leaves, size_t to,
                  const hq_lan_link *link, weather *sky) {
    if (link->hold) leaves += link->hold - leaves % link->hold;
    if (drops(sky, link, (double)leaves)) return;
    int copies = link->duplicate && hq_uniform(&lan->random) < link->duplicate ? 2 : 1;
    while (copies--) {
        hq_time jitter = link->jitter ? (hq_time)(hq_uniform(&lan->random) * link->jitter) : 0;
        flight->copies++;
        hq_agenda_add(&lan->agenda, leaves + link->delay + jitter, to, flight);
    }
}

// Returns when the datagram has passed the bottleneck, or HQ_NEVER if its queue is full.
static hq_time squeeze(hq_lan *lan, size_t bytes) {
    hq_lan_state *state = &lan->state;
    if (!state->bottleneck) return state->now;
    double begins = fmax(lan->bottleneck_free, (double)state->now);
    if (begins > (double)(state->now + state->queue)) return HQ_NEVER;
    lan->bottleneck_free = begins + 8.0 * (double)bytes * HQ_SECOND / state->bottleneck;
    return (hq_time)lan->bottleneck_free;
}

static void broadcast(hq_lan *lan, size_t from, const hq_datagram *datagram) {
    hq_flight *flight =
        board(from, (hq_slice){datagram->head, datagram->head_length}, datagram->body);
    size_t bytes = flight->length + hq_tx_get_config(lan->hosts[from].tx)->ip_overhead;
    lan->state.wire_bytes += lan->state.counting ? bytes : 0;
    hq_time leaves = squeeze(lan, bytes);
    for (size_t i = HQ_LAN_SENDERS; leaves != HQ_NEVER && i < lan->host_count; i++)
        carry(lan, flight, leaves, i, &lan->hosts[i].settings.down, &lan->hosts[i].down);
    land(flight);
}

// Host i is 10.0.0.0 + i + 1.
static hq_address address_of(size_t index) {
    uint8_t high = (uint8_t)((index + 1) >> 8), low = (uint8_t)(index + 1);
    return (hq_address){.host = {[10] = 0xff, 0xff, 10, 0, high, low}, .port = 5004};
}

void hq_lan_report(hq_lan *lan, size_t from, const uint8_t *bytes, size_t length,
                   const hq_address *to) {
    hq_flight *flight = board(from, (hq_slice){bytes, length}, (hq_slice){bytes, 0});
    host *h = &lan->hosts[from];
    lan->state.reports += lan->state.counting;
    carry(lan, flight, lan->state.now, (to->host[15] - 1u) % HQ_LAN_SENDERS, &h->settings.up,
          &h->up);
    land(flight);
}

static bool feed_is_due(const hq_lan *lan, const host *h) {
    const hq_lan_feed *feed = &h->settings.feed;
    if (feed->offered >= feed->limit) return false;
    if (feed->period) return h->next_offer <= (double)lan->state.now;
    return hq_tx_get_state(h->tx)->waiting < READ_AHEAD;
}

static void feed(hq_lan *lan, size_t index) {
    host *h = &lan->hosts[index];
    hq_lan_feed *feed = &h->settings.feed;
    // An input that paused does not make up for it.
    if (h->next_offer < (double)lan->state.now - 1) h->next_offer = (double)lan->state.now;
    while (feed_is_due(lan, h)) {
        uint32_t size = feed->size + hq_random(&lan->random) % (feed->max_size - feed->size + 1);
        hq_slice bytes = hq_probe_make(&lan->probe, &lan->state, index, feed->offered++, size);
        hq_tx_offer(h->tx, bytes.bytes, bytes.length, hq_lan_clock(lan, index));
        if (feed->offered % feed->input_burst == 0)
            h->next_offer += feed->period * feed->input_burst;
    }
    if (feed->period && feed->offered < feed->limit)
        wake_at(lan, index, (hq_time)ceil(h->next_offer));
}

// These two return whether the host needs Python now.

static bool serve_sender(hq_lan *lan, size_t index) {
    hq_tx *tx = lan->hosts[index].tx;
    hq_time now = hq_lan_clock(lan, index);
    hq_datagram datagram = {.head = lan->head};
    for (feed(lan, index); hq_tx_transmit(tx, now, &datagram, 1); feed(lan, index))
        broadcast(lan, index, &datagram);
    hq_time attention = hq_tx_attention(tx);
    if (attention > now) wake_at_local(lan, index, hq_min(attention, hq_tx_next_transmit(tx)));
    return attention <= now;
}

static bool serve_receiver(hq_lan *lan, size_t index) {
    host *h = &lan->hosts[index];
    hq_time now = hq_lan_clock(lan, index), delivery = HQ_NEVER;
    if (!h->settings.output_blocked) {
        for (size_t count; (count = hq_rx_deliver(h->rx, now, lan->pieces));)
            hq_probe_check(&lan->probe, &lan->state, lan->pieces, count, h->log,
                           &h->settings.tally);
        delivery = hq_rx_next_delivery(h->rx);
    }
    hq_time attention = hq_rx_attention(h->rx);
    if (attention > now) wake_at_local(lan, index, hq_min(attention, delivery));
    return attention <= now;
}

static bool serve(hq_lan *lan, size_t index) {
    const host *h = &lan->hosts[index];
    return h->tx ? serve_sender(lan, index) : h->rx && serve_receiver(lan, index);
}

static void arrive(hq_lan *lan, size_t index, hq_flight *flight) {
    host *h = &lan->hosts[index];
    hq_address from = address_of(flight->from);
    if (h->tx) hq_tx_receive(h->tx, flight->bytes, flight->length, &from, hq_lan_clock(lan, index));
    if (h->rx) hq_rx_receive(h->rx, flight->bytes, flight->length, &from, hq_lan_clock(lan, index));
    land(flight);
}

int hq_lan_run(hq_lan *lan, hq_time until) {
    if (lan->with_python != NOBODY && serve(lan, (size_t)lan->with_python)) return lan->with_python;
    while (lan->agenda.count && lan->agenda.heap[0].at <= until) {
        hq_event event = hq_agenda_take(&lan->agenda);
        lan->state.now = event.at;
        if (event.flight)
            arrive(lan, event.host, event.flight);
        else if (event.at == lan->hosts[event.host].timer)
            lan->hosts[event.host].timer = HQ_NEVER;
        else
            continue;
        if (serve(lan, event.host)) return lan->with_python = (int)event.host;
    }
    lan->state.now = hq_max(lan->state.now, until);
    return lan->with_python = NOBODY;
}
