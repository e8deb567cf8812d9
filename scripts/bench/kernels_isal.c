// Times ISA-L's MDS encoder and prints microseconds per block. Building its tables is not counted.
//
//   cc -O2 kernels_isal.c -lisal -o kernels_isal && ./kernels_isal K P SIZE
#include <isa-l/erasure_code.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum {
    MAX_PACKETS = 255,
    MAX_SIZE = 65536,
    ALIGNMENT = 64,
    TABLE_BYTES_PER_COEFFICIENT = 32,
    BLOCKS_PER_TRIAL = 20,
    DURATION_US = 300000,
};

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

// The fastest trial is the one that other processes disturbed least.
static double best_encode_us(int k, int p, int size, unsigned char **packets) {
    static unsigned char matrix[MAX_PACKETS * MAX_PACKETS];
    static _Alignas(
        ALIGNMENT) unsigned char tables[sizeof matrix / 4 * TABLE_BYTES_PER_COEFFICIENT];
    gf_gen_cauchy1_matrix(matrix, k + p, k);
    ec_init_tables(k, p, matrix + k * k, tables);

    double best = 0;
    for (double stop = now_us() + DURATION_US, start; (start = now_us()) < stop;) {
        for (int block = 0; block < BLOCKS_PER_TRIAL; block++)
            ec_encode_data(size, k, p, tables, packets, packets + k);
        double each = (now_us() - start) / BLOCKS_PER_TRIAL;
        if (best == 0 || each < best) best = each;
    }
    return best;
}

int main(int argc, char **argv) {
    int k = argc == 4 ? parse_count(argv[1], MAX_PACKETS) : 0;
    int p = k ? parse_count(argv[2], MAX_PACKETS - k) : 0;
    int size = p ? parse_count(argv[3], MAX_SIZE) : 0;
    if (size == 0) {
        fprintf(stderr, "usage: %s K P SIZE, with K + P up to %d and SIZE up to %d\n", argv[0],
                MAX_PACKETS, MAX_SIZE);
        return 2;
    }

    static _Alignas(ALIGNMENT) unsigned char memory[MAX_PACKETS * MAX_SIZE];
    unsigned char *packets[MAX_PACKETS];
    int stride = (size + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
    for (int i = 0; i < k + p; i++) packets[i] = memory + i * stride;
    for (int i = 0; i < k * stride; i++) memory[i] = (unsigned char)rand();

    printf("%.3f\n", best_encode_us(k, p, size, packets));
    return 0;
}
