// What the C tests share: an assertion, and random numbers that repeat from run to run.
#ifndef HQ_TESTS_CHECK_H
#define HQ_TESTS_CHECK_H

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define CHECK(condition)                                                                           \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fprintf(stderr, "%s:%d: %s: failed: %s\n", __FILE__, __LINE__, __func__, #condition);  \
            exit(EXIT_FAILURE);                                                                    \
        }                                                                                          \
    } while (0)

static uint64_t random_state = 1;

static inline void random_seed(uint64_t seed) { random_state = seed; }

// Knuth's 64-bit linear congruential generator, of which only the high bits are any good.
static inline uint32_t random_u32(void) {
    random_state = random_state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return (uint32_t)(random_state >> 32);
}

static inline uint32_t random_below(uint32_t limit) {
    return (uint32_t)((uint64_t)random_u32() * limit >> 32);
}

static inline void random_fill(uint8_t *bytes, size_t length) {
    for (size_t i = 0; i < length; i++) bytes[i] = (uint8_t)random_below(256);
}

#endif
