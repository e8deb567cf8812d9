// Times the encoder and the solver on one block of random data, and checks what they produce.
#ifndef HQ_BENCH_H
#define HQ_BENCH_H

#include "core/types.h"

typedef struct {
    uint32_t sources, size;
    const hq_row *rows;
    uint32_t row_count;
    const uint8_t *lost; // indices of sources
    uint32_t lost_count;
    double seconds; // to spend on each of the two
} hq_bench_block;

typedef struct {
    double encode, decode; // seconds a block, in the quickest batch
    bool repaired;         // every lost source came back, byte for byte
} hq_bench_result;

hq_bench_result hq_bench(const hq_bench_block *block);

#endif
