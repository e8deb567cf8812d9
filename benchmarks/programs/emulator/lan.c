#include "lan.h"

#include <fcntl.h>
#include <linux/if_tun.h>
#include <math.h>
#include <net/if.h>
#include <netinet/ip.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

typedef struct {
    unsigned short random[3];
    bool faded;
    double until;
} Link;

typedef struct {
    int tun;
    Link down, up;
} Host;

typedef struct {
    double due;
    int host, length;
    uint8_t *bytes;
} Flight;

static Host hosts[MAX_HOSTS];
static int host_count;
static double loss, loss_after, step_at, feedback_loss, fade, delay, jitter;
static unsigned short jitter_random[3];
static Flight *heap; // the earliest first
static long in_flight, heap_capacity;
static long sent_bytes, feedback_packets, fragments;

void lan_configure(void) {
    loss = setting("loss");
    loss_after = setting("loss_after");
    step_at = setting("step_at_share") * setting("seconds");
    feedback_loss = setting("feedback_loss");
    fade = setting("fade_ms") / 1e3;
    delay = setting("rtt_ms") / 2e3;
    jitter = setting("jitter_ms") / 1e3;
}

static Link seeded_link(int number) {
    Link link = {0};
    uint64_t seed = mix(((uint64_t)setting("seed") << 16 | number) + 0x9e3779b97f4a7c15);
    memcpy(link.random, &seed, sizeof link.random);
    return link;
}

int lan_attach(void) {
    struct ifreq request = {.ifr_name = "lan0", .ifr_flags = IFF_TUN | IFF_NO_PI};
    int tun = open("/dev/net/tun", O_RDWR | O_NONBLOCK), host = host_count++;
    need(tun >= 0 && !ioctl(tun, TUNSETIFF, &request), "/dev/net/tun");
    hosts[host] = (Host){tun, seeded_link(2 * host), seeded_link(2 * host + 1)};
    return tun;
}

// Independent loss, or a two-state channel that is dead for `fade` seconds on average.
static bool drops(Link *link, double t, double p) {
    if (p <= 0 || p >= 1) return p >= 1;
    if (!fade) return erand48(link->random) < p;
    if (!link->until) {
        link->faded = true;
        link->until = t;
    }
    while (link->until <= t) {
        link->faded = !link->faded;
        link->until -= log(1 - erand48(link->random)) * (link->faded ? fade : fade * (1 - p) / p);
    }
    return link->faded;
}

static void push(Flight flight) {
    if (in_flight == heap_capacity) {
        heap_capacity = 2 * heap_capacity + 64;
        heap = realloc(heap, heap_capacity * sizeof *heap);
        need(heap, "realloc");
    }
    long i = in_flight++;
    for (; i && heap[(i - 1) / 2].due > flight.due; i = (i - 1) / 2) heap[i] = heap[(i - 1) / 2];
    heap[i] = flight;
}

static Flight pop(void) {
    Flight first = heap[0], last = heap[--in_flight];
    long i = 0;
    for (long child; (child = 2 * i + 1) < in_flight; i = child) {
        if (child + 1 < in_flight && heap[child + 1].due < heap[child].due) child++;
        if (heap[child].due >= last.due) break;
        heap[i] = heap[child];
    }
    heap[i] = last;
    return first;
}

static void launch(double t, int host, const uint8_t *bytes, int length) {
    double due = t + delay + jitter * erand48(jitter_random);
    push((Flight){due, host, length, memcpy(allocate(length, 1), bytes, length)});
}

static void forward(int from, const uint8_t *bytes, int length, Window counted) {
    struct iphdr ip;
    memcpy(&ip, bytes, sizeof ip);
    if (ip.version != IPVERSION || ip.protocol != IPPROTO_UDP) return;
    double t = now();
    if (within(counted, t)) {
        sent_bytes += from == SENDER ? length : 0;
        feedback_packets += from != SENDER;
        fragments += (ntohs(ip.frag_off) & IP_MF) != 0;
    }
    double p = step_at && t - counted.start >= step_at ? loss_after : loss;
    if (from != SENDER && drops(&hosts[from].up, t, feedback_loss < 0 ? p : feedback_loss)) return;
    uint32_t to = ntohl(ip.daddr);
    for (int host = 0; host < host_count; host++) {
        bool addressed = host != from && (IN_MULTICAST(to) || host + 1 == (uint8_t)to);
        if (addressed && (host == SENDER || !drops(&hosts[host].down, t, p)))
            launch(t, host, bytes, length);
    }
}

void lan_read(int host, Window counted) {
    static uint8_t bytes[MAX_PACKET];
    for (int length; (length = read(hosts[host].tun, bytes, sizeof bytes)) >= 0;)
        forward(host, bytes, length, counted);
}

double lan_next_due(void) { return in_flight ? heap[0].due : INFINITY; }

void lan_deliver_due(void) {
    while (lan_next_due() <= now()) {
        Flight flight = pop();
        (void)!write(hosts[flight.host].tun, flight.bytes, flight.length);
        free(flight.bytes);
    }
}

void lan_report(void) {
    printf("\"sent_bytes\":%ld,\"feedback_packets\":%ld,\"fragments\":%ld,", sent_bytes,
           feedback_packets, fragments);
}
