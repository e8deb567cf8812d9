// The XOR loops, written once for every backend. The file that includes this one defines:
//
//   vector   a type that takes ^ and &: a machine word or a SIMD register
//   TARGET   the attribute that lets a function use it
//
// Lengths are at least one vector. An odd end is covered by a last vector that overlaps the one
// before it, so no loop goes byte by byte or touches memory past a buffer.

// Arrays of vectors stay in registers only if the loops over them are unrolled, at -O2 as well.
#if defined(__SANITIZE_ADDRESS__) // instrumenting every unrolled copy takes very long
#define INLINE static inline TARGET
#define UNROLLED
#elif defined(__clang__)
#define INLINE static inline __attribute__((always_inline)) TARGET
#define UNROLLED _Pragma("clang loop unroll(full)")
#else
#define INLINE static inline __attribute__((always_inline)) TARGET
#define UNROLLED _Pragma("GCC unroll 8")
#endif

enum { VECTOR_BYTES = sizeof(vector), XOR_STRIP_VECTORS = 8 };

INLINE vector load(const uint8_t *bytes) {
    vector value;
    memcpy(&value, bytes, sizeof value);
    return value;
}

INLINE void store(uint8_t *bytes, vector value) { memcpy(bytes, &value, sizeof value); }

// Hides the addition from GCC, which would otherwise keep one index for each vector of a strip, and
// run out of registers on ARM.
INLINE uint8_t *strip_at(const uint8_t *buffer, size_t at) {
    uint8_t *strip = (uint8_t *)buffer + at;
    __asm__("" : "+r"(strip));
    return strip;
}

INLINE vector mask_of_last(size_t byte_count) {
    static const uint64_t zeros_then_ones[16] = {[8] = -1, -1, -1, -1, -1, -1, -1, -1};
    return load((const uint8_t *)&zeros_then_ones[8] - VECTOR_BYTES + byte_count);
}

// The bytes of the overlapping last vector to write: adding to a byte twice would undo it.
INLINE vector end_mask(size_t bytes_left, bool accumulate) {
    return mask_of_last(accumulate ? bytes_left : VECTOR_BYTES);
}

INLINE vector masked(vector value, const vector *mask_or_null) {
    if (mask_or_null) value &= *mask_or_null;
    return value;
}

static TARGET void add(uint8_t *out, const uint8_t *in, size_t length) {
    size_t last = length - VECTOR_BYTES;
    vector end = load(out + last) ^ load(in + last);
#pragma GCC unroll 2
    for (size_t at = 0; at < last; at += VECTOR_BYTES)
        store(out + at, load(out + at) ^ load(in + at));
    store(out + last, end);
}

// Runs the whole plan on `width` vectors of each buffer, so that each is fetched from memory once.
INLINE void xor_strip(const struct hq_xor_plan *plan, size_t at, size_t width, const vector *mask) {
    vector sum[XOR_STRIP_VECTORS] = {0};
    const uint8_t *const *input = plan->inputs;
    const struct hq_xor_step *end = plan->steps + plan->step_count;
    for (const struct hq_xor_step *step = plan->steps; step < end; step++) {
        if (step->restarts) {
            UNROLLED
            for (size_t v = 0; v < width; v++) sum[v] = (vector){0};
        }
        for (const uint8_t *const *stop = input + step->input_count; input < stop; input++) {
            const uint8_t *in = strip_at(*input, at);
            UNROLLED
            for (size_t v = 0; v < width; v++) sum[v] ^= load(in + v * VECTOR_BYTES);
        }
        uint8_t *out = strip_at(step->output, at);
        if (step->overwrites) {
            UNROLLED
            for (size_t v = 0; v < width; v++) store(out + v * VECTOR_BYTES, sum[v]);
        } else {
            UNROLLED
            for (size_t v = 0; v < width; v++) {
                uint8_t *place = out + v * VECTOR_BYTES;
                store(place, load(place) ^ masked(sum[v], mask));
            }
        }
    }
}

static TARGET void run_xor_plan(const struct hq_xor_plan *plan, size_t length) {
    size_t at = 0;
    for (; at + XOR_STRIP_VECTORS * VECTOR_BYTES <= length; at += XOR_STRIP_VECTORS * VECTOR_BYTES)
        xor_strip(plan, at, XOR_STRIP_VECTORS, NULL);
    if (at + 4 * VECTOR_BYTES <= length) {
        xor_strip(plan, at, 4, NULL);
        at += 4 * VECTOR_BYTES;
    }
    for (; at + VECTOR_BYTES <= length; at += VECTOR_BYTES) xor_strip(plan, at, 1, NULL);
    if (at < length) {
        vector mask = end_mask(length - at, plan->accumulate);
        xor_strip(plan, length - VECTOR_BYTES, 1, &mask);
    }
}
