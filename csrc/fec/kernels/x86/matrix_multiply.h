// Multiplication for simd_loops.h as a bit matrix applied to each byte, because GFNI's own multiply
// is fixed to another polynomial. The file that includes this one defines broadcast and product.

typedef uint64_t factor_key;
typedef vector multiplier, operand;

static inline factor_key key_of(uint8_t factor) { return hq_gf_bit_matrices[factor]; }

static inline TARGET multiplier multiplier_of(factor_key key) {
    vector matrices = broadcast(key);
#ifdef __clang__
    // Keeps the broadcast out of GF2P8AFFINEQB's memory operand, whose offset Clang 14 misencodes.
    __asm__("" : "+v"(matrices));
#endif
    return matrices;
}

static inline TARGET operand operand_of(vector bytes) { return bytes; }
