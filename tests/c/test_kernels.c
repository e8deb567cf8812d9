// Holds every backend that this CPU runs to a bitwise multiply and to the portable backend.
// Prints the backend that hq_gf_init picked, for tests/test_c.py.
#include <string.h>

#include "check.h"
#include "fec/kernels/gf.h"

#define COUNT(array) (sizeof(array) / sizeof *(array))

enum { ALIGNMENT = 64, GUARD_BYTES = 64, GUARD = 0xa5, MAX_OUTPUTS = 256 };

// Either side of every vector, strip and chunk size.
static const size_t LENGTHS[] = {0,  1,  3,   7,   8,   15,  16,  17,  31,  32,   33,   63,
                                 64, 65, 100, 127, 128, 129, 255, 321, 513, 1316, 1344, 1543};

static uint8_t expected_products[256][256];

static uint8_t bitwise_product(unsigned a, unsigned b) {
    unsigned product = 0;
    for (int bit = 0; bit < 8; bit++)
        if (b >> bit & 1) product ^= a << bit;
    for (int bit = 14; bit >= 8; bit--)
        if (product >> bit & 1) product ^= 0x11du << (bit - 8);
    return (uint8_t)product;
}

// Some loops run only when every input is aligned.
static bool all_aligned;

// Random bytes at a random alignment, between guards.
struct buffer {
    uint8_t *allocation, *bytes, *end;
    size_t length;
};

static struct buffer new_buffer(size_t length, size_t trailing_guard) {
    size_t offset = GUARD_BYTES + (!all_aligned && random_below(4) ? random_below(ALIGNMENT) : 0);
    size_t size = offset + length + trailing_guard;
    void *memory;
    CHECK(posix_memalign(&memory, ALIGNMENT, size) == 0);
    uint8_t *allocation = memset(memory, GUARD, size);
    random_fill(allocation + offset, length);
    return (struct buffer){allocation, allocation + offset, allocation + size, length};
}

// With no guard behind it, AddressSanitizer sees a read past the end.
static struct buffer new_input(size_t length) { return new_buffer(length, 0); }

static struct buffer new_output(const uint8_t *contents, size_t length) {
    struct buffer output = new_buffer(length, GUARD_BYTES);
    memcpy(output.bytes, contents, length);
    return output;
}

static void check_and_free(struct buffer output, const uint8_t *expected) {
    CHECK(memcmp(output.bytes, expected, output.length) == 0);
    for (uint8_t *p = output.allocation; p < output.bytes; p++) CHECK(*p == GUARD);
    for (uint8_t *p = output.bytes + output.length; p < output.end; p++) CHECK(*p == GUARD);
    free(output.allocation);
}

static bool use_backend_at(size_t index) {
    const char *name = hq_gf_backend_name(index);
    if (name) CHECK(hq_gf_use_backend(name) && strcmp(hq_gf_backend(), name) == 0);
    return name != NULL;
}

static void test_backend_choice(void) {
    CHECK(strcmp(hq_gf_backend(), hq_gf_backend_name(0)) == 0);
    for (size_t i = 0; use_backend_at(i); i++) continue;
    CHECK(!hq_gf_use_backend("abacus"));
    // Coming last, portable is held to the same expected bytes as every other backend.
    CHECK(strcmp(hq_gf_backend(), "portable") == 0);
}

static void test_field(void) {
    for (unsigned a = 0; a < 256; a++) {
        for (unsigned b = 0; b < 256; b++) CHECK(hq_gf_mul(a, b) == expected_products[a][b]);
        if (a != 0) CHECK(expected_products[a][hq_gf_inverse(a)] == 1);
    }
}

static void check_scaling(uint8_t factor, size_t length) {
    struct buffer in = new_input(length), before = new_input(length);
    struct buffer scaled = new_input(length), sum = new_input(length);
    for (size_t i = 0; i < length; i++) {
        scaled.bytes[i] = expected_products[factor][in.bytes[i]];
        sum.bytes[i] = before.bytes[i] ^ scaled.bytes[i];
    }
    for (size_t backend = 0; use_backend_at(backend); backend++) {
        struct buffer out = new_output(before.bytes, length);
        hq_gf_add_scaled(out.bytes, in.bytes, factor, length);
        check_and_free(out, sum.bytes);

        out = new_output(in.bytes, length);
        hq_gf_scale(out.bytes, factor, length);
        check_and_free(out, scaled.bytes);
    }
    free(in.allocation);
    free(before.allocation);
    free(scaled.allocation);
    free(sum.allocation);
}

static void test_scaling(void) {
    for (unsigned factor = 0; factor < 256; factor++) check_scaling(factor, 777);
    for (size_t length = 0; length <= 200; length++) {
        check_scaling(0, length);
        check_scaling(1, length);
        check_scaling(2 + random_below(254), length);
    }
}

enum matrix_kind { DENSE, ONES_THEN_DENSE, BINARY, SPARSE_BINARY, ONE_BINARY_ROW, MIXED, KINDS };

static uint8_t random_coefficient(enum matrix_kind kind, size_t row) {
    switch (kind) {
    case ONES_THEN_DENSE:
        return row == 0 ? 1 : random_below(256);
    case BINARY:
        return random_below(2);
    case SPARSE_BINARY:
        return random_below(8) == 0;
    case ONE_BINARY_ROW:
        return random_below(row == 1 ? 2 : 256);
    case MIXED:
        return random_below(1 + row % 4);
    default:
        return random_below(256);
    }
}

struct problem {
    size_t output_count, input_count, length;
    bool accumulate;
    const uint8_t *rows[MAX_OUTPUTS], *inputs[HQ_GF_MAX_INPUTS];
    struct buffer before[MAX_OUTPUTS], expected[MAX_OUTPUTS];
};

static void solve_bytewise(struct problem *problem) {
    for (size_t r = 0; r < problem->output_count; r++) {
        for (size_t i = 0; i < problem->length; i++) {
            uint8_t sum = problem->accumulate ? problem->before[r].bytes[i] : 0;
            for (size_t c = 0; c < problem->input_count; c++)
                if (problem->inputs[c])
                    sum ^= expected_products[problem->rows[r][c]][problem->inputs[c][i]];
            problem->expected[r].bytes[i] = sum;
        }
    }
}

static void check_every_backend(const struct problem *problem) {
    for (size_t backend = 0; use_backend_at(backend); backend++) {
        struct buffer buffers[MAX_OUTPUTS];
        uint8_t *outputs[MAX_OUTPUTS] = {0};
        for (size_t r = 0; r < problem->output_count; r++) {
            buffers[r] = new_output(problem->before[r].bytes, problem->length);
            outputs[r] = buffers[r].bytes;
        }
        hq_gf_combine(outputs, problem->rows, problem->output_count, problem->inputs,
                      problem->input_count, problem->length, problem->accumulate);
        for (size_t r = 0; r < problem->output_count; r++)
            check_and_free(buffers[r], problem->expected[r].bytes);
    }
}

static void check_combine(enum matrix_kind kind, size_t output_count, size_t input_count,
                          size_t length, bool accumulate) {
    struct problem problem = {.output_count = output_count,
                              .input_count = input_count,
                              .length = length,
                              .accumulate = accumulate};
    struct buffer rows[MAX_OUTPUTS], inputs[HQ_GF_MAX_INPUTS];
    bool has_absent_inputs = random_below(2);
    all_aligned = random_below(2);
    for (size_t c = 0; c < input_count; c++) {
        inputs[c] = new_input(length);
        problem.inputs[c] = has_absent_inputs && random_below(3) == 0 ? NULL : inputs[c].bytes;
    }
    for (size_t r = 0; r < output_count; r++) {
        rows[r] = new_input(input_count);
        for (size_t c = 0; c < input_count; c++)
            rows[r].bytes[c] = problem.inputs[c] ? random_coefficient(kind, r) : 0;
        problem.rows[r] = rows[r].bytes;
        problem.before[r] = new_input(length);
        problem.expected[r] = new_input(length);
    }

    solve_bytewise(&problem);
    check_every_backend(&problem);

    for (size_t c = 0; c < input_count; c++) free(inputs[c].allocation);
    for (size_t r = 0; r < output_count; r++) {
        free(rows[r].allocation);
        free(problem.before[r].allocation);
        free(problem.expected[r].allocation);
    }
}

static void test_combine(enum matrix_kind kind, bool accumulate) {
    for (size_t i = 0; i < COUNT(LENGTHS); i++)
        check_combine(kind, 1 + random_below(10), 1 + random_below(20), LENGTHS[i], accumulate);
    // Each row count has its own loop; 229 bytes reach its wide, narrow and overlapping strips.
    for (size_t outputs = 0; outputs <= 17; outputs++) {
        for (size_t inputs = 0; inputs <= 5; inputs++)
            check_combine(kind, outputs, inputs, 229, accumulate);
        check_combine(kind, outputs, 33, 229, accumulate);
    }
    check_combine(kind, MAX_OUTPUTS, HQ_GF_MAX_INPUTS, 65, accumulate);
    check_combine(kind, 3, 5, 65507, accumulate);
}

int main(void) {
    for (unsigned a = 0; a < 256; a++)
        for (unsigned b = 0; b < 256; b++) expected_products[a][b] = bitwise_product(a, b);
    hq_gf_init();
    puts(hq_gf_backend());

    test_backend_choice();
    test_field();
    test_scaling();
    for (enum matrix_kind kind = 0; kind < KINDS; kind++) {
        test_combine(kind, false);
        test_combine(kind, true);
    }
    return 0;
}
