// The multiplying loops, written once for every SIMD backend. The file that includes this one
// defines what xor_loops.h needs, and:
//
//   ROWS_PER_PASS, STRIP_VECTORS   the sums that it can keep in registers; 4 or 8 rows
//   INPUTS_PER_STEP                2 if it has a three-way XOR to use, else 1
//   factor_key key_of(uint8_t)     a coefficient, in the form that is quickest to load from
//   multiplier multiplier_of(factor_key)
//   operand operand_of(vector)     the work on an input that all rows share
//   vector product(multiplier, operand)

#include "xor_loops.h"

static TARGET void add_scaled(uint8_t *out, const uint8_t *in, uint8_t factor, size_t length) {
    multiplier by = multiplier_of(key_of(factor));
    size_t last = length - VECTOR_BYTES;
    vector end = load(out + last) ^ product(by, operand_of(load(in + last)));
    for (size_t at = 0; at < last; at += VECTOR_BYTES)
        store(out + at, load(out + at) ^ product(by, operand_of(load(in + at))));
    store(out + last, end);
}

static TARGET void scale(uint8_t *bytes, uint8_t factor, size_t length) {
    multiplier by = multiplier_of(key_of(factor));
    size_t last = length - VECTOR_BYTES;
    vector end = product(by, operand_of(load(bytes + last)));
    for (size_t at = 0; at < last; at += VECTOR_BYTES)
        store(bytes + at, product(by, operand_of(load(bytes + at))));
    store(bytes + last, end);
}

// The columns that are not all zero, with their coefficients in the order that the loops read them.
struct columns {
    const uint8_t *inputs[HQ_GF_MAX_INPUTS];
    factor_key keys[HQ_GF_MAX_INPUTS * ROWS_PER_PASS];
    size_t count;
    bool first_row_is_ones;
};

// Constant wherever it is used, so that each shape compiles to a loop of its own.
struct shape {
    size_t rows;
    bool first_row_is_ones;
};

INLINE void gather_columns(struct columns *columns, const struct hq_gf_pass *pass, size_t rows) {
    size_t count = 0;
    bool ones = true;
    for (size_t c = 0; c < pass->input_count; c++) {
        unsigned any = 0;
        UNROLLED
        for (size_t r = 0; r < rows; r++) {
            uint8_t coefficient = pass->rows[r][c];
            columns->keys[count * rows + r] = key_of(coefficient);
            any |= coefficient;
        }
        if (any == 0) continue;
        ones &= pass->rows[0][c] == 1;
        columns->inputs[count++] = pass->inputs[c];
    }
    columns->count = count;
    columns->first_row_is_ones = ones;
}

// Adds `count` columns, from `first` on, to the sums.
INLINE void add_columns(vector sums[ROWS_PER_PASS][STRIP_VECTORS], const struct columns *columns,
                        size_t first, size_t count, struct shape shape, size_t at, size_t width) {
    operand operands[INPUTS_PER_STEP][STRIP_VECTORS];
    UNROLLED
    for (size_t c = 0; c < count; c++) {
        UNROLLED
        for (size_t v = 0; v < width; v++) {
            vector input = load(columns->inputs[first + c] + at + v * VECTOR_BYTES);
            if (shape.first_row_is_ones) sums[0][v] ^= input;
            operands[c][v] = operand_of(input);
        }
    }
    UNROLLED
    for (size_t r = shape.first_row_is_ones; r < shape.rows; r++) {
        UNROLLED
        for (size_t c = 0; c < count; c++) {
            multiplier by = multiplier_of(columns->keys[(first + c) * shape.rows + r]);
            UNROLLED
            for (size_t v = 0; v < width; v++) sums[r][v] ^= product(by, operands[c][v]);
        }
    }
}

INLINE void multiply_strip(const struct hq_gf_pass *pass, const struct columns *columns,
                           struct shape shape, size_t at, size_t width, const vector *mask) {
    vector sums[ROWS_PER_PASS][STRIP_VECTORS];
    UNROLLED
    for (size_t r = 0; r < shape.rows; r++) {
        UNROLLED
        for (size_t v = 0; v < width; v++) sums[r][v] = (vector){0};
    }

    size_t c = columns->count % INPUTS_PER_STEP;
    if (c > 0) add_columns(sums, columns, 0, 1, shape, at, width);
    for (; c < columns->count; c += INPUTS_PER_STEP)
        add_columns(sums, columns, c, INPUTS_PER_STEP, shape, at, width);

    bool accumulate = pass->accumulate;
    UNROLLED
    for (size_t r = 0; r < shape.rows; r++) {
        uint8_t *out = pass->outputs[r] + at;
        UNROLLED
        for (size_t v = 0; v < width; v++) {
            uint8_t *place = out + v * VECTOR_BYTES;
            vector sum = masked(sums[r][v], mask);
            if (accumulate) sum ^= load(place);
            store(place, sum);
        }
    }
}

INLINE void multiply_strips(const struct hq_gf_pass *pass, const struct columns *columns,
                            struct shape shape) {
    size_t at = 0, length = pass->length;
    for (; at + STRIP_VECTORS * VECTOR_BYTES <= length; at += STRIP_VECTORS * VECTOR_BYTES)
        multiply_strip(pass, columns, shape, at, STRIP_VECTORS, NULL);
    for (; at < length; at += VECTOR_BYTES) {
        size_t fresh = length - at < VECTOR_BYTES ? length - at : VECTOR_BYTES;
        vector mask = end_mask(fresh, pass->accumulate);
        multiply_strip(pass, columns, shape, at + fresh - VECTOR_BYTES, 1, &mask);
    }
}

INLINE void multiply_rows(const struct hq_gf_pass *pass, struct columns *columns, size_t rows) {
    gather_columns(columns, pass, rows);
    if (columns->first_row_is_ones)
        multiply_strips(pass, columns, (struct shape){rows, true});
    else
        multiply_strips(pass, columns, (struct shape){rows, false});
}

static TARGET void multiply(const struct hq_gf_pass *pass) {
    struct columns columns;
    size_t rows = pass->output_count;
    if (rows == 1) multiply_rows(pass, &columns, 1);
    if (rows == 2) multiply_rows(pass, &columns, 2);
    if (rows == 3) multiply_rows(pass, &columns, 3);
    if (rows == 4) multiply_rows(pass, &columns, 4);
#if ROWS_PER_PASS > 4
    if (rows == 5) multiply_rows(pass, &columns, 5);
    if (rows == 6) multiply_rows(pass, &columns, 6);
    if (rows == 7) multiply_rows(pass, &columns, 7);
    if (rows == 8) multiply_rows(pass, &columns, 8);
#endif
}

#define SIMD_BACKEND(backend_name, narrower_backend)                                               \
    {                                                                                              \
        .name = backend_name, .runs_here = runs_here, .min_length = VECTOR_BYTES,                  \
        .narrower = narrower_backend, .rows_per_pass = ROWS_PER_PASS, .add = add,                  \
        .add_scaled = add_scaled, .scale = scale, .multiply = multiply,                            \
        .run_xor_plan = run_xor_plan,                                                              \
    }
