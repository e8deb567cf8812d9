// Joins network namespaces by an emulated LAN, and measures a probe stream across it.
//
// Settings are NAME=VALUE arguments; namespaceN is an open descriptor of host N's namespace, and
// offers one of a file of doubles: when each datagram comes, in seconds from the start.
// Prints "attached", starts at a line on stdin, and prints the results as one line of JSON.
#define _GNU_SOURCE
#include <math.h>
#include <sched.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <sys/resource.h>

#include "lan.h"
#include "probe.h"

enum { MAX_EVENTS = 64, TIMER_SLACK_NS = 1000 };
enum { PRIORITY = 2 }; // above the transports, even if the benchmark is run under `chrt 1`
enum { FROM_LAN, FROM_PROBE, SOURCES_PER_HOST };
static const double LINGER = 0.3; // lets late packets be told from lost ones

static char **arguments;

double setting(const char *name) {
    size_t length = strlen(name);
    for (char **argument = arguments; *argument; argument++)
        if (!strncmp(*argument, name, length) && (*argument)[length] == '=')
            return atof(*argument + length + 1);
    fprintf(stderr, "the setting %s is missing\n", name);
    exit(2);
}

static void watch(int poller, int fd, int host, int source) {
    struct epoll_event event = {EPOLLIN, {.u32 = host * SOURCES_PER_HOST + source}};
    need(!epoll_ctl(poller, EPOLL_CTL_ADD, fd, &event), "epoll_ctl");
}

static void attach(int poller, int host) {
    char name[32];
    snprintf(name, sizeof name, "namespace%d", host);
    need(!setns(setting(name), CLONE_NEWNET), name);
    watch(poller, lan_attach(), host, FROM_LAN);
    watch(poller, probe_attach(), host, FROM_PROBE);
}

// A real network does not wait for the hosts' CPUs. A run under `nice` stays polite all the same.
static void keep_good_time(void) {
    prctl(PR_SET_TIMERSLACK, TIMER_SLACK_NS);
    if (getpriority(PRIO_PROCESS, 0) <= 0)
        sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){.sched_priority = PRIORITY});
}

// Returns the longest that the emulator itself was held up.
static double run(int poller) {
    double start = now() + setting("settle"), longest_stall = 0;
    Window counted = {start + setting("warmup"), start + setting("warmup") + setting("seconds")};
    double end = counted.end + setting("cooldown") + setting("deadline_ms") / 1e3 + LINGER;
    while (now() < end) {
        double wake = fmin(end, fmin(start + probe_next_offer(), lan_next_due()));
        double wait = fmax(0, wake - now());
        struct timespec timeout = {wait, fmod(wait, 1) * 1e9};
        struct epoll_event events[MAX_EVENTS];
        int ready = epoll_pwait2(poller, events, MAX_EVENTS, &timeout, NULL);
        if (within(counted, wake)) longest_stall = fmax(longest_stall, now() - wake);
        for (int i = 0; i < ready; i++) {
            int host = events[i].data.u32 / SOURCES_PER_HOST;
            if (events[i].data.u32 % SOURCES_PER_HOST == FROM_LAN)
                lan_read(host, counted);
            else
                probe_read(host);
        }
        lan_deliver_due(counted);
        while (start + probe_next_offer() <= now()) probe_offer();
    }
    return longest_stall;
}

int main(int argc, char **argv) {
    (void)argc;
    arguments = argv + 1;
    setlinebuf(stdout);
    int receivers = setting("receivers"), poller = epoll_create1(0);
    need(receivers < MAX_HOSTS, "receivers");
    lan_configure();
    probe_configure();
    for (int host = 0; host <= receivers; host++) attach(poller, host);
    keep_good_time();
    puts("attached");
    getchar();

    double longest_stall = run(poller);
    printf("{");
    lan_report();
    probe_report();
    printf("\"stall_ms\":%.1f}\n", 1e3 * longest_stall);
    getchar(); // keeps the devices until the transport has been stopped
}
