// Put the inputs in a line and keep a running sum along it. The sum of a stretch of the line is the
// running sum at its start plus the running sum at its end, so a row needs work only where its
// coefficient changes. Sorting the columns of four rows in Gray-code order leaves at most 15 such
// changes in all. Four half-full rows over 32 inputs then take 30 + 15 XORs in place of 64.
#include "xor_plan.h"

#include "backend.h"

enum { END_OF_LIST = HQ_GF_MAX_INPUTS };

// The columns as one linked list for each pattern. Bit r of a pattern is row r's coefficient.
struct columns_by_pattern {
    uint16_t first[HQ_XOR_GROUP_PATTERNS];
    uint16_t next[HQ_GF_MAX_INPUTS];
};

static void sort_columns(struct columns_by_pattern *columns, const uint8_t *const *rows,
                         size_t row_count, size_t column_count) {
    for (size_t pattern = 0; pattern < HQ_XOR_GROUP_PATTERNS; pattern++)
        columns->first[pattern] = END_OF_LIST;
    for (size_t column = column_count; column-- > 0;) {
        unsigned pattern = 0;
#pragma GCC unroll 4
        for (size_t row = 0; row < HQ_XOR_GROUP_ROWS; row++)
            if (row < row_count) pattern |= (unsigned)rows[row][column] << row;
        columns->next[column] = columns->first[pattern];
        columns->first[pattern] = (uint16_t)column;
    }
}

// Hands the running sum to each row in `row_bits`. `pending` holds what has to happen before that.
static void add_steps(struct hq_xor_plan *plan, struct hq_xor_step *pending,
                      uint8_t *const *outputs, unsigned row_bits, unsigned *unwritten_bits) {
    for (unsigned bits = row_bits; bits != 0; bits &= bits - 1) {
        int row = __builtin_ctz(bits);
        plan->steps[plan->step_count++] = (struct hq_xor_step){
            .output = outputs[row],
            .input_count = pending->input_count,
            .restarts = pending->restarts,
            .overwrites = *unwritten_bits >> row & 1,
        };
        *pending = (struct hq_xor_step){0};
    }
    *unwritten_bits &= ~row_bits;
}

static void plan_group(struct hq_xor_plan *plan, const struct hq_gf_pass *pass, size_t first_row,
                       size_t row_count) {
    struct columns_by_pattern columns;
    sort_columns(&columns, pass->rows + first_row, row_count, pass->input_count);

    uint8_t *const *outputs = pass->outputs + first_row;
    unsigned unwritten_bits = pass->accumulate ? 0 : (1u << row_count) - 1;
    struct hq_xor_step pending = {.restarts = true};
    unsigned previous = 0;
    for (unsigned rank = (1u << row_count) - 1; rank > 0; rank--) {
        unsigned pattern = rank ^ rank >> 1;
        if (columns.first[pattern] == END_OF_LIST) continue;
        // Before the first input the sum is zero, and no row needs it.
        if (previous != 0) add_steps(plan, &pending, outputs, previous ^ pattern, &unwritten_bits);
        for (size_t c = columns.first[pattern]; c != END_OF_LIST; c = columns.next[c]) {
            plan->inputs[plan->input_count++] = pass->inputs[c];
            pending.input_count++;
        }
        previous = pattern;
    }
    add_steps(plan, &pending, outputs, previous, &unwritten_bits);

    // What is still unwritten is a row of zeros, and gets an empty sum.
    pending.restarts = true;
    add_steps(plan, &pending, outputs, unwritten_bits, &unwritten_bits);
}

void hq_xor_plan_build(struct hq_xor_plan *plan, const struct hq_gf_pass *pass) {
    plan->input_count = 0;
    plan->step_count = 0;
    plan->accumulate = pass->accumulate;
    for (size_t row = 0; row < pass->output_count; row += HQ_XOR_GROUP_ROWS) {
        size_t left = pass->output_count - row;
        plan_group(plan, pass, row, left < HQ_XOR_GROUP_ROWS ? left : HQ_XOR_GROUP_ROWS);
    }
}
