#include "probe.h"

#include <arpa/inet.h>
#include <math.h>
#include <string.h>
#include <unistd.h>

enum { SOCKET_BUFFER = 16 << 20 };

typedef struct {
    int socket;
    bool *seen;
    long newest;
} Host;

static Host hosts[MAX_HOSTS];
static int host_count, size, copies, input_port;
static double deadline;
static long next, first_counted, end_counted, total;
static double *offer_times, *offered_at;
static float *delays;
static long delay_count, on_time[MAX_HOSTS], late, corrupt, duplicate, reordered;

static void read_offer_times(int file) {
    off_t bytes = lseek(file, 0, SEEK_END);
    offer_times = allocate(bytes, 1);
    need(pread(file, offer_times, bytes, 0) == bytes, "offers");
    total = bytes / sizeof *offer_times;
}

static long offers_before(double seconds) {
    long count = 0;
    while (count < total && offer_times[count] < seconds) count++;
    return count;
}

void probe_configure(void) {
    size = setting("size");
    need(size >= 8 && size <= MAX_PACKET - 64, "size");
    copies = setting("copies");
    input_port = setting("input_port");
    deadline = setting("deadline_ms") / 1e3;
    read_offer_times(setting("offers"));
    first_counted = offers_before(setting("warmup"));
    end_counted = offers_before(setting("warmup") + setting("seconds"));
    offered_at = allocate(total, sizeof *offered_at);
    delays = allocate(total * setting("receivers"), sizeof *delays);
}

static struct sockaddr_in loopback(int port) {
    return (struct sockaddr_in){AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {0}};
}

int probe_attach(void) {
    int fd = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK, 0), buffer = SOCKET_BUFFER;
    setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &buffer, sizeof buffer);
    struct sockaddr_in at = loopback(setting("output_port"));
    need(!bind(fd, (struct sockaddr *)&at, sizeof at), "bind");
    hosts[host_count++] = (Host){.socket = fd, .seen = allocate(total, sizeof(bool))};
    return fd;
}

static void fill(uint8_t *bytes, uint64_t sequence) {
    memcpy(bytes, &sequence, sizeof sequence);
    for (int i = sizeof sequence; i < size; i += sizeof sequence) {
        uint64_t word = mix(sequence << 16 | i);
        memcpy(bytes + i, &word, sizeof word);
    }
}

double probe_next_offer(void) { return next < total ? offer_times[next] : INFINITY; }

// A unicast transport has a sender for each receiver, and each of them gets a copy.
void probe_offer(void) {
    static uint8_t bytes[MAX_PACKET];
    fill(bytes, next);
    offered_at[next++] = now();
    for (int copy = 0; copy < copies; copy++) {
        struct sockaddr_in to = loopback(input_port + copy);
        sendto(hosts[SENDER].socket, bytes, size, 0, (struct sockaddr *)&to, sizeof to);
    }
}

static void count_arrival(int host, long sequence) {
    if (sequence < first_counted || sequence >= end_counted) return;
    if (hosts[host].seen[sequence]) {
        duplicate++;
        return;
    }
    hosts[host].seen[sequence] = true;
    if (sequence < hosts[host].newest)
        reordered++;
    else
        hosts[host].newest = sequence;
    double took = now() - offered_at[sequence];
    delays[delay_count++] = took;
    on_time[host] += took <= deadline;
    late += took > deadline;
}

void probe_read(int host) {
    static uint8_t bytes[MAX_PACKET], expected[MAX_PACKET];
    for (int length; (length = read(hosts[host].socket, bytes, sizeof bytes)) >= 0;) {
        uint64_t sequence;
        memcpy(&sequence, bytes, sizeof sequence);
        fill(expected, sequence);
        if (length != size || sequence >= (uint64_t)total || memcmp(bytes, expected, size))
            corrupt++;
        else
            count_arrival(host, sequence);
    }
}

static int ascending(const void *a, const void *b) {
    float x = *(const float *)a, y = *(const float *)b;
    return (x > y) - (x < y);
}

static double delay_ms(double quantile) {
    return delay_count ? 1e3 * delays[(long)(quantile * (delay_count - 1))] : 0;
}

void probe_report(void) {
    qsort(delays, delay_count, sizeof *delays, ascending);
    printf("\"offered\":%ld,\"late\":%ld,", end_counted - first_counted, late);
    printf("\"corrupt\":%ld,\"duplicate\":%ld,\"reordered\":%ld,", corrupt, duplicate, reordered);
    printf("\"p50_ms\":%.2f,\"p99_ms\":%.2f,\"on_time\":[", delay_ms(0.5), delay_ms(0.99));
    for (int host = 1; host < host_count; host++)
        printf("%s%ld", host > 1 ? "," : "", on_time[host]);
    printf("],");
}
