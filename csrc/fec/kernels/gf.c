// The field's tables, the choice of backend, and the cutting of a call into a backend's passes.
#include "gf.h"

#include "backend.h"

enum {
    NONZERO_ELEMENTS = 255,
    ROWS_SORTED_AT_ONCE = 64,
    // Below this, setting up a pass costs more than the pass saves.
    MIN_PASS_LENGTH = 16,
};

struct hq_gf_nibble_products hq_gf_nibble_products[256];
uint64_t hq_gf_bit_matrices[256];
static uint8_t inverses[256];

static const struct hq_gf_backend *const fastest_first[] = {
#ifdef HQ_GF_X86
    &hq_gf_gfni512,  &hq_gf_gfni256, &hq_gf_avx2, &hq_gf_ssse3,
#endif
#ifdef HQ_GF_NEON
    &hq_gf_neon,
#endif
    &hq_gf_portable,
};
static const struct hq_gf_backend *current = &hq_gf_portable;

static uint8_t times_x(uint8_t a) { return (uint8_t)(a << 1 ^ (a & 0x80 ? HQ_GF_REDUCTION : 0)); }

static void build_tables_for(uint8_t factor) {
    struct hq_gf_nibble_products products = {0};
    uint64_t matrix = 0;
    uint8_t product = factor; // factor * x^bit
    for (unsigned bit = 0; bit < 8; bit++, product = times_x(product)) {
        uint8_t *half = bit < 4 ? products.low : products.high;
        for (unsigned nibble = 0; nibble < 16; nibble++)
            if (nibble >> bit % 4 & 1) half[nibble] ^= product;
        for (unsigned result_bit = 0; result_bit < 8; result_bit++)
            matrix |= (uint64_t)(product >> result_bit & 1) << (8 * (7 - result_bit) + bit);
    }
    hq_gf_nibble_products[factor] = products;
    hq_gf_bit_matrices[factor] = matrix;
}

// x generates the field, and the inverse of x^n is x^(255 - n).
static void build_inverses(void) {
    uint8_t powers[NONZERO_ELEMENTS + 1] = {1};
    for (size_t n = 1; n <= NONZERO_ELEMENTS; n++) powers[n] = times_x(powers[n - 1]);
    for (size_t n = 0; n < NONZERO_ELEMENTS; n++)
        inverses[powers[n]] = powers[NONZERO_ELEMENTS - n];
}

static const struct hq_gf_backend *usable_backend(size_t index) {
    for (size_t i = 0; i < sizeof fastest_first / sizeof *fastest_first; i++)
        if (fastest_first[i]->runs_here() && index-- == 0) return fastest_first[i];
    return NULL;
}

void hq_gf_init(void) {
    for (unsigned factor = 0; factor < 256; factor++) build_tables_for((uint8_t)factor);
    build_inverses();
    current = usable_backend(0);
}

const char *hq_gf_backend_name(size_t index) {
    const struct hq_gf_backend *backend = usable_backend(index);
    return backend ? backend->name : NULL;
}

const char *hq_gf_backend(void) { return current->name; }

bool hq_gf_use_backend(const char *name) {
    const struct hq_gf_backend *backend;
    for (size_t i = 0; (backend = usable_backend(i)); i++) {
        if (strcmp(backend->name, name) == 0) {
            current = backend;
            return true;
        }
    }
    return false;
}

static const struct hq_gf_backend *backend_for(size_t length) {
    const struct hq_gf_backend *backend = current;
    while (length < backend->min_length) backend = backend->narrower;
    return backend;
}

uint8_t hq_gf_mul(uint8_t a, uint8_t b) {
    return hq_gf_nibble_products[a].low[b & 15] ^ hq_gf_nibble_products[a].high[b >> 4];
}

uint8_t hq_gf_inverse(uint8_t nonzero) { return inverses[nonzero]; }

void hq_gf_add_scaled(uint8_t *out, const uint8_t *in, uint8_t factor, size_t length) {
    if (factor > 1)
        backend_for(length)->add_scaled(out, in, factor, length);
    else if (factor == 1)
        backend_for(length)->add(out, in, length);
}

void hq_gf_scale(uint8_t *bytes, uint8_t factor, size_t length) {
    if (factor > 1)
        backend_for(length)->scale(bytes, factor, length);
    else if (factor == 0 && length > 0)
        memset(bytes, 0, length);
}

static void combine_term_by_term(const struct hq_gf_pass *call) {
    for (size_t r = 0; r < call->output_count; r++) {
        if (!call->accumulate) memset(call->outputs[r], 0, call->length);
        for (size_t c = 0; c < call->input_count; c++)
            hq_gf_add_scaled(call->outputs[r], call->inputs[c], call->rows[r][c], call->length);
    }
}

static bool is_binary(const uint8_t *row, size_t count) {
    size_t c = 0;
    for (uint64_t eight; c + sizeof eight <= count; c += sizeof eight) {
        memcpy(&eight, row + c, sizeof eight);
        if (eight & ~UINT64_C(0x0101010101010101)) return false;
    }
    for (; c < count; c++)
        if (row[c] > 1) return false;
    return true;
}

// Takes up to `limit` rows off the front of `rest`.
static struct hq_gf_pass take_rows(struct hq_gf_pass *rest, size_t limit) {
    struct hq_gf_pass taken = *rest;
    if (taken.output_count > limit) taken.output_count = limit;
    rest->outputs += taken.output_count;
    rest->rows += taken.output_count;
    rest->output_count -= taken.output_count;
    return taken;
}

static void xor_rows(const struct hq_gf_backend *backend, struct hq_gf_pass rest) {
    while (rest.output_count > 0) {
        struct hq_gf_pass pass = take_rows(&rest, HQ_XOR_PLAN_ROWS);
        struct hq_xor_plan plan;
        hq_xor_plan_build(&plan, &pass);
        backend->run_xor_plan(&plan, pass.length);
    }
}

static void multiply_rows(const struct hq_gf_backend *backend, struct hq_gf_pass rest) {
    while (rest.output_count > 0) {
        // The last two passes share evenly: a pass for very few rows only waits for memory.
        size_t limit = backend->rows_per_pass;
        if (!backend->flat_cost_from && rest.output_count > limit && rest.output_count < 2 * limit)
            limit = (rest.output_count + 1) / 2;
        struct hq_gf_pass pass = take_rows(&rest, limit);
        backend->multiply(&pass);
    }
}

static void combine_by_kind(const struct hq_gf_backend *backend, const struct hq_gf_pass *call) {
    // Binary rows fill these from the front, and the others from the back.
    uint8_t *outputs[ROWS_SORTED_AT_ONCE];
    const uint8_t *rows[ROWS_SORTED_AT_ONCE];
    size_t binary_count = 0, other_count = 0;
    for (size_t r = 0; r < call->output_count; r++) {
        size_t place = is_binary(call->rows[r], call->input_count)
                           ? binary_count++
                           : call->output_count - ++other_count;
        outputs[place] = call->outputs[r];
        rows[place] = call->rows[r];
    }
    // A lone binary row, such as the first of an MDS code, is cheapest riding with the others.
    bool costs_a_pass = other_count % backend->rows_per_pass < backend->flat_cost_from;
    if (binary_count == 1 && other_count > 0 && !costs_a_pass) binary_count = 0;

    struct hq_gf_pass sorted = *call;
    sorted.outputs = outputs;
    sorted.rows = rows;
    xor_rows(backend, take_rows(&sorted, binary_count));
    multiply_rows(backend, sorted);
}

static _Thread_local hq_gf_work *meter;

void hq_gf_meter(hq_gf_work *work) { meter = work; }

static void count_work(hq_gf_work *work, const struct hq_gf_pass *call) {
    for (size_t r = 0; r < call->output_count; r++) {
        for (size_t c = 0; c < call->input_count; c++) {
            if (call->rows[r][c] == 1) work->xored += call->length;
            if (call->rows[r][c] > 1) work->multiplied += call->length;
        }
    }
}

void hq_gf_combine(uint8_t *const *outputs, const uint8_t *const *rows, size_t output_count,
                   const uint8_t *const *inputs, size_t input_count, size_t length,
                   bool accumulate) {
    struct hq_gf_pass rest = {outputs, rows, output_count, inputs, input_count, length, accumulate};
    if (length == 0) return;
    if (meter) count_work(meter, &rest);
    if (length < MIN_PASS_LENGTH || input_count == 0) {
        combine_term_by_term(&rest);
        return;
    }
    while (rest.output_count > 0) {
        struct hq_gf_pass some = take_rows(&rest, ROWS_SORTED_AT_ONCE);
        combine_by_kind(backend_for(length), &some);
    }
}
