// Multiplication for simd_loops.h by two 16-entry lookups, one for each half of a byte. The file
// that includes this one defines load_table, look_up, low_nibbles and high_nibbles.

typedef const struct hq_gf_nibble_products *factor_key;
typedef struct {
    vector low, high;
} multiplier, operand;

static inline factor_key key_of(uint8_t factor) { return &hq_gf_nibble_products[factor]; }

static inline TARGET multiplier multiplier_of(factor_key key) {
    return (multiplier){load_table(key->low), load_table(key->high)};
}

static inline TARGET operand operand_of(vector bytes) {
    return (operand){low_nibbles(bytes), high_nibbles(bytes)};
}

static inline TARGET vector product(multiplier by, operand nibbles) {
    return look_up(by.low, nibbles.low) ^ look_up(by.high, nibbles.high);
}
