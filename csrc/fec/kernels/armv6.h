// The instructions that the portable backend wants on a 32-bit ARM, and that C does not reach.
#ifndef HQ_ARMV6_H
#define HQ_ARMV6_H

#include <stdint.h>

// Adds four words with one load, which faults unless `in` is aligned to a word. Returns their end.
static inline const uint8_t *add_four_words(uintptr_t sum[4], const uint8_t *in) {
    // The instruction fills registers in ascending order, so they have to be named.
    register uintptr_t a __asm__("r2"), b __asm__("r3"), c __asm__("r4"), d __asm__("r5");
    __asm__("ldmia %[in]!, {%0, %1, %2, %3}"
            : "=&r"(a), "=&r"(b), "=&r"(c), "=&r"(d), [in] "+r"(in)
            :
            : "memory");
    sum[0] ^= a, sum[1] ^= b, sum[2] ^= c, sum[3] ^= d;
    return in;
}

// A strip is one cache line. The next is asked for now, and comes while the other inputs are added.
static inline void add_aligned_strip(uintptr_t sum[8], const uint8_t *in) {
    __builtin_prefetch(add_four_words(sum + 4, add_four_words(sum, in)));
}

// Doubles each byte, and adds its byte of `reduction` to those that carried.
static inline uintptr_t double_bytes(uintptr_t bytes, uintptr_t reduction) {
    uintptr_t reduced;
    __asm__("uadd8 %0, %0, %0\n\teor %1, %0, %2\n\tsel %0, %1, %0"
            : "+&r"(bytes), "=&r"(reduced)
            : "r"(reduction)
            : "cc");
    return bytes;
}

#endif
