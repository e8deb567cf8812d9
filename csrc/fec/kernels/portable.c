// Plain C: the reference for the other backends, and what a Pi Zero's ARM1176 runs.
//
// A lookup costs the same whether it yields a byte or a word. So a pass gives each row one byte
// lane of a word, and builds for each input a table of its products with all those rows. On a
// 32-bit CPU the tables in use and the sums take 10 KiB, within the ARM1176's 16 KiB of cache.
// A lone row, as in most repairs, is multiplied by Horner's rule, with no table.
#if defined(__arm__) && !defined(__clang__)
// GCC would pair words into 64-bit vectors, which ARMv6 then has to load byte by byte.
#pragma GCC optimize("no-tree-vectorize")
#endif

#include "backend.h"

#define TARGET
typedef uintptr_t word, vector;

#if defined(__arm__) && defined(__ARM_FEATURE_SIMD32)
#include "armv6.h"
#define ADD_ALIGNED_STRIP add_aligned_strip
#endif

#include "xor_loops.h"

// A loop that wants every register has none to spare for its caller's large stack frame.
#define NOT_INLINE static __attribute__((noinline))
#define KEEP_ORDER __asm__ volatile("" ::: "memory")

enum {
    LANES = sizeof(word),
    TABLES_AT_ONCE = 4,
    // Holds a whole Ethernet payload, so that the usual packet builds each table once.
    CHUNK_BYTES = 1536,
    // From here on, a table of all 256 products pays for its building.
    FULL_TABLE_LENGTH = 128,
    // For fewer rows, Horner's rule is quicker than a pass of the lanes.
    FEWEST_ROWS_IN_LANES = 2,
};

static const word ONE_IN_EACH_LANE = UINTPTR_MAX / 0xff;

static bool runs_here(void) { return true; }

static void add_any_length(uint8_t *out, const uint8_t *in, size_t length) {
    if (length >= sizeof(word))
        add(out, in, length);
    else
        for (size_t i = 0; i < length; i++) out[i] ^= in[i];
}

static void build_byte_table(uint8_t table[256], const struct hq_gf_nibble_products *products) {
    for (size_t high = 0; high < 16; high++) {
        word high_product = products->high[high] * ONE_IN_EACH_LANE;
        for (size_t low = 0; low < 16; low += LANES)
            store(table + 16 * high + low, load(products->low + low) ^ high_product);
    }
}

// `in` may be `out`.
INLINE void scale_into(uint8_t *out, const uint8_t *in, uint8_t factor, size_t length,
                       bool accumulate) {
    const struct hq_gf_nibble_products *products = &hq_gf_nibble_products[factor];
    size_t i = 0;
    if (length >= FULL_TABLE_LENGTH) {
        uint8_t table[256];
        build_byte_table(table, products);
        for (; i + LANES <= length; i += LANES) {
            word bytes = load(in + i), sum = accumulate ? load(out + i) : 0;
            UNROLLED
            for (size_t lane = 0; lane < LANES; lane++)
                sum ^= (word)table[bytes >> 8 * lane & 0xff] << 8 * lane;
            store(out + i, sum);
        }
    }
    for (; i < length; i++)
        out[i] = (accumulate ? out[i] : 0) ^ products->low[in[i] & 15] ^ products->high[in[i] >> 4];
}

static void add_scaled(uint8_t *out, const uint8_t *in, uint8_t factor, size_t length) {
    scale_into(out, in, factor, length, true);
}

static void scale(uint8_t *bytes, uint8_t factor, size_t length) {
    scale_into(bytes, bytes, factor, length, false);
}

INLINE word lanes_times_x(word lanes) {
#ifdef HQ_ARMV6_H
    return double_bytes(lanes, HQ_GF_REDUCTION * ONE_IN_EACH_LANE);
#else
    word carries = lanes >> 7 & ONE_IN_EACH_LANE;
    return (lanes ^ carries << 7) << 1 ^ carries * HQ_GF_REDUCTION;
#endif
}

static void build_lane_table(word table[256], word coefficients) {
    table[0] = 0;
    for (size_t bit = 1; bit < 256; bit *= 2, coefficients = lanes_times_x(coefficients)) {
#pragma GCC unroll 4
        for (size_t lower = 0; lower < bit; lower++)
            table[bit + lower] = table[lower] ^ coefficients;
    }
}

static word column_as_lanes(const struct hq_gf_pass *pass, size_t column) {
    word lanes = 0;
    for (size_t r = 0; r < pass->output_count; r++) lanes |= (word)pass->rows[r][column] << 8 * r;
    return lanes;
}

// The loads come in groups, since an ARM1176 waits for a value that is used at once.
NOT_INLINE void add_products(word *sums, word (*tables)[256], const uint8_t *const *inputs,
                             size_t length) {
    const uint8_t *in[TABLES_AT_ONCE];
    const word *table[TABLES_AT_ONCE];
    UNROLLED
    for (size_t t = 0; t < TABLES_AT_ONCE; t++) {
        in[t] = inputs[t];
        table[t] = tables[t];
        __asm__("" : "+r"(table[t])); // a register of its own saves an addition for each lookup
    }
    for (const word *end = sums + length; sums < end;) {
        word terms[TABLES_AT_ONCE];
        UNROLLED
        for (size_t t = 0; t < TABLES_AT_ONCE; t++) terms[t] = *in[t]++;
        KEEP_ORDER;
        UNROLLED
        for (size_t t = 0; t < TABLES_AT_ONCE; t++) terms[t] = table[t][terms[t]];
        word sum = *sums;
        KEEP_ORDER;
        UNROLLED
        for (size_t t = 0; t < TABLES_AT_ONCE; t++) sum ^= terms[t];
        *sums++ = sum;
    }
}

static void write_lane(uint8_t *out, const word *sums, size_t lane, size_t length,
                       bool accumulate) {
    if (accumulate)
        for (size_t i = 0; i < length; i++) out[i] ^= (uint8_t)(sums[i] >> 8 * lane);
    else
        for (size_t i = 0; i < length; i++) out[i] = (uint8_t)(sums[i] >> 8 * lane);
}

static void multiply_chunk(const struct hq_gf_pass *pass, size_t at, size_t length) {
    word sums[CHUNK_BYTES], tables[TABLES_AT_ONCE][256];
    const uint8_t *inputs[TABLES_AT_ONCE];
    size_t ready = 0;
    memset(sums, 0, length * sizeof *sums);
    for (size_t c = 0; c < pass->input_count; c++) {
        word coefficients = column_as_lanes(pass, c);
        if (coefficients == 0) continue;
        build_lane_table(tables[ready], coefficients);
        inputs[ready++] = pass->inputs[c] + at;
        if (ready == TABLES_AT_ONCE) {
            add_products(sums, tables, inputs, length);
            ready = 0;
        }
    }
    if (ready > 0) {
        for (; ready < TABLES_AT_ONCE; ready++) {
            memset(tables[ready], 0, sizeof *tables);
            inputs[ready] = inputs[0];
        }
        add_products(sums, tables, inputs, length);
    }
    for (size_t r = 0; r < pass->output_count; r++)
        write_lane(pass->outputs[r] + at, sums, r, length, pass->accumulate);
}

// One row as a polynomial in x: the term of x^n sums the inputs whose coefficient has bit n.
typedef struct {
    const uint8_t *const *term_ends[8]; // from x^7 down
    uint8_t *output;
    bool accumulate;
    const uint8_t *inputs[8 * HQ_GF_MAX_INPUTS];
} polynomial;

INLINE void evaluate_on_strip(const polynomial *row, xor_strip strip) {
    word sum[XOR_STRIP_VECTORS] = {0};
    const uint8_t *const *input = row->inputs;
#pragma GCC unroll 1 // keeps the sum in registers
    for (size_t term = 0; term < 8; term++) {
        UNROLLED
        for (size_t v = 0; v < XOR_STRIP_VECTORS; v++)
            if (v < strip.width) sum[v] = lanes_times_x(sum[v]);
        for (const uint8_t *const *stop = row->term_ends[term]; input < stop; input++)
            add_input(sum, *input, strip);
    }
    hand_over(sum, row->output, !row->accumulate, strip);
}

NOT_INLINE void evaluate(const polynomial *row, size_t length) {
    bool aligned = are_aligned(row->inputs, (size_t)(row->term_ends[7] - row->inputs));
    FOR_EACH_STRIP(evaluate_on_strip, row, length, aligned, row->accumulate);
}

static void multiply_by_horner(const struct hq_gf_pass *pass, size_t r) {
    polynomial row;
    size_t count = 0;
    for (size_t term = 0; term < 8; term++) {
        for (size_t c = 0; c < pass->input_count; c++)
            if (pass->rows[r][c] << term & 0x80) row.inputs[count++] = pass->inputs[c];
        row.term_ends[term] = row.inputs + count;
    }
    row.output = pass->outputs[r];
    row.accumulate = pass->accumulate;
    evaluate(&row, pass->length);
}

static void multiply(const struct hq_gf_pass *pass) {
    if (pass->output_count < FEWEST_ROWS_IN_LANES) {
        for (size_t r = 0; r < pass->output_count; r++) multiply_by_horner(pass, r);
        return;
    }
    for (size_t at = 0; at < pass->length; at += CHUNK_BYTES) {
        size_t left = pass->length - at;
        multiply_chunk(pass, at, left < CHUNK_BYTES ? left : CHUNK_BYTES);
    }
}

const struct hq_gf_backend hq_gf_portable = {
    .name = "portable",
    .runs_here = runs_here,
    .rows_per_pass = LANES,
    .flat_cost_from = FEWEST_ROWS_IN_LANES,
    .add = add_any_length,
    .add_scaled = add_scaled,
    .scale = scale,
    .multiply = multiply,
    .run_xor_plan = run_xor_plan,
};
