// Turns binary rows into a short program for a machine with one register, the running sum.
#ifndef HQ_XOR_PLAN_H
#define HQ_XOR_PLAN_H

#include "gf.h"

enum {
    HQ_XOR_GROUP_ROWS = 4,
    HQ_XOR_GROUP_PATTERNS = 1 << HQ_XOR_GROUP_ROWS,
    HQ_XOR_PLAN_GROUPS = 2,
    HQ_XOR_PLAN_ROWS = HQ_XOR_PLAN_GROUPS * HQ_XOR_GROUP_ROWS,
};

// Adds the plan's next `input_count` inputs to the running sum, and hands the sum to `output`.
struct hq_xor_step {
    uint8_t *output;
    uint16_t input_count;
    bool restarts;   // the sum is cleared first
    bool overwrites; // output = sum, in place of output += sum
};

struct hq_xor_plan {
    const uint8_t *inputs[HQ_XOR_PLAN_GROUPS * HQ_GF_MAX_INPUTS];
    struct hq_xor_step steps[HQ_XOR_PLAN_GROUPS * (HQ_XOR_GROUP_PATTERNS + HQ_XOR_GROUP_ROWS)];
    size_t input_count;
    size_t step_count;
    bool accumulate;
};

struct hq_gf_pass;

// The pass has at most HQ_XOR_PLAN_ROWS rows, of coefficients 0 and 1.
void hq_xor_plan_build(struct hq_xor_plan *plan, const struct hq_gf_pass *pass);

#endif
