// What every part of the emulator uses. Times are in seconds.
#ifndef COMMON_H
#define COMMON_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { MAX_HOSTS = 250, MAX_PACKET = 65536, SENDER = 0 };

// The time in which figures are counted.
typedef struct {
    double start, end;
} Window;

static inline bool within(Window window, double t) { return t >= window.start && t < window.end; }

static inline void need(bool ok, const char *what) {
    if (ok) return;
    perror(what);
    exit(1);
}

static inline void *allocate(size_t count, size_t size) {
    void *memory = calloc(count, size);
    need(memory, "calloc");
    return memory;
}

static inline double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + t.tv_nsec * 1e-9;
}

// SplitMix64's finaliser.
static inline uint64_t mix(uint64_t x) {
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
    x = (x ^ x >> 27) * 0x94d049bb133111eb;
    return x ^ x >> 31;
}

// The value of the NAME=VALUE argument. Exits if there is none.
double setting(const char *name);

#endif
