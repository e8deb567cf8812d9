// Times ISA-L's MDS code and prints microseconds per block, as JSON.
// usage: time_isal K P SIZE
#include <isa-l/erasure_code.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum {
    MAX_PACKETS = 255,
    MAX_COEFFICIENTS = MAX_PACKETS * MAX_PACKETS,
    MAX_SIZE = 9000,
    ALIGNMENT = 64,
    TABLE_BYTES = MAX_COEFFICIENTS / 4 * 32, // K * P is greatest where they are equal
    BLOCKS_PER_TRIAL = 4,
    DURATION_US = 100000,
};

static int k, p, size;
static unsigned char matrix[MAX_COEFFICIENTS];
static unsigned char *packets[2 * MAX_PACKETS]; // K sources, P parity, P repaired
static _Alignas(ALIGNMENT) unsigned char tables[TABLE_BYTES];

static double now_us(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1e6 + now.tv_nsec / 1e3;
}

// Zero unless the text is a number from 1 to `max`.
static int parse_count(const char *text, int max) {
    char *end;
    long count = strtol(text, &end, 10);
    return *end == '\0' && count >= 1 && count <= max ? (int)count : 0;
}

// Its tables are the same for every block, so building them is not counted.
static void encode(void) { ec_encode_data(size, k, p, tables, packets, packets + k); }

// The first P sources are lost. Losses differ from block to block, so the inversion is counted.
static void decode(void) {
    static unsigned char survivors[MAX_COEFFICIENTS], inverse[MAX_COEFFICIENTS];
    memcpy(survivors, matrix + p * k, k * k);
    gf_invert_matrix(survivors, inverse, k);
    ec_init_tables(k, p, inverse, tables);
    ec_encode_data(size, k, p, tables, packets + p, packets + k + p);
}

// The fastest trial is the one that other processes disturbed least.
static double best_us(void (*code_block)(void)) {
    double best = 0;
    for (double stop = now_us() + DURATION_US, start; (start = now_us()) < stop;) {
        for (int block = 0; block < BLOCKS_PER_TRIAL; block++) code_block();
        double each = (now_us() - start) / BLOCKS_PER_TRIAL;
        if (best == 0 || each < best) best = each;
    }
    return best;
}

int main(int argc, char **argv) {
    k = argc == 4 ? parse_count(argv[1], MAX_PACKETS) : 0;
    p = k ? parse_count(argv[2], MAX_PACKETS - k) : 0;
    size = p && p <= k ? parse_count(argv[3], MAX_SIZE) : 0;
    if (size == 0) {
        fprintf(stderr, "usage: %s K P SIZE, with P <= K, K + P <= %d and SIZE <= %d\n", argv[0],
                MAX_PACKETS, MAX_SIZE);
        return 2;
    }

    static _Alignas(ALIGNMENT) unsigned char memory[2 * MAX_PACKETS * MAX_SIZE];
    int stride = (size + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
    for (int i = 0; i < k + 2 * p; i++) packets[i] = memory + i * stride;
    for (int i = 0; i < k * stride; i++) memory[i] = (unsigned char)rand();
    gf_gen_cauchy1_matrix(matrix, k + p, k);
    ec_init_tables(k, p, matrix + k * k, tables);

    double encode_us = best_us(encode);
    double decode_us = best_us(decode);
    for (int i = 0; i < p; i++) {
        if (memcmp(packets[i], packets[k + p + i], size)) {
            fprintf(stderr, "source %d was not repaired\n", i);
            return 1;
        }
    }
    printf("{\"mds_encode_us\": %.3f, \"mds_decode_us\": %.3f}\n", encode_us, decode_us);
    return 0;
}
