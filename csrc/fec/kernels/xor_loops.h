// The XOR loops, written once for every backend. The file that includes this one defines:
//
//   vector   a type that takes ^ and &: a machine word or a SIMD register
//   TARGET   the attribute that lets a function use it
//
// If it has a quicker way to add a whole strip of an aligned input, it defines ADD_ALIGNED_STRIP.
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

// Whether ADD_ALIGNED_STRIP may read them all.
INLINE bool are_aligned(const uint8_t *const *inputs, size_t count) {
#ifdef ADD_ALIGNED_STRIP
    uintptr_t bits = 0;
    for (size_t i = 0; i < count; i++) bits |= (uintptr_t)inputs[i];
    return bits % VECTOR_BYTES == 0;
#else
    return (void)inputs, (void)count, false;
#endif
}

// `width` vectors of each buffer, from byte `at` on.
typedef struct {
    size_t at, width;
    bool aligned;       // and of the full width
    const vector *mask; // of the bytes to add to, if not all
} xor_strip;

INLINE void add_input(vector *sum, const uint8_t *input, xor_strip strip) {
    const uint8_t *in = strip_at(input, strip.at);
#ifdef ADD_ALIGNED_STRIP
    if (strip.aligned) {
        ADD_ALIGNED_STRIP(sum, in);
        return;
    }
#endif
    UNROLLED
    for (size_t v = 0; v < strip.width; v++) sum[v] ^= load(in + v * VECTOR_BYTES);
}

INLINE void hand_over(const vector *sum, uint8_t *output, bool overwrites, xor_strip strip) {
    uint8_t *out = strip_at(output, strip.at);
    if (overwrites) {
        UNROLLED
        for (size_t v = 0; v < strip.width; v++) store(out + v * VECTOR_BYTES, sum[v]);
    } else {
        UNROLLED
        for (size_t v = 0; v < strip.width; v++) {
            uint8_t *place = out + v * VECTOR_BYTES;
            store(place, load(place) ^ masked(sum[v], strip.mask));
        }
    }
}

// Cuts `length` bytes into strips, and has `run` do all its work on one before the next, so that
// each is fetched from memory once.
#define FOR_EACH_STRIP(run, work, length, aligned, accumulate)                                     \
    do {                                                                                           \
        size_t at = 0, full = XOR_STRIP_VECTORS * VECTOR_BYTES;                                    \
        if (aligned)                                                                               \
            for (; at + full <= length; at += full)                                                \
                run(work, (xor_strip){at, XOR_STRIP_VECTORS, true, NULL});                         \
        for (; at + full <= length; at += full)                                                    \
            run(work, (xor_strip){at, XOR_STRIP_VECTORS, false, NULL});                            \
        if (at + full / 2 <= length) {                                                             \
            run(work, (xor_strip){at, XOR_STRIP_VECTORS / 2, false, NULL});                        \
            at += full / 2;                                                                        \
        }                                                                                          \
        for (; at + VECTOR_BYTES <= length; at += VECTOR_BYTES)                                    \
            run(work, (xor_strip){at, 1, false, NULL});                                            \
        if (at < length) {                                                                         \
            vector mask = end_mask(length - at, accumulate);                                       \
            run(work, (xor_strip){length - VECTOR_BYTES, 1, false, &mask});                        \
        }                                                                                          \
    } while (0)

INLINE void run_plan_on_strip(const struct hq_xor_plan *plan, xor_strip strip) {
    vector sum[XOR_STRIP_VECTORS] = {0};
    const uint8_t *const *input = plan->inputs;
    const struct hq_xor_step *end = plan->steps + plan->step_count;
    for (const struct hq_xor_step *step = plan->steps; step < end; step++) {
        if (step->restarts) {
            UNROLLED
            for (size_t v = 0; v < strip.width; v++) sum[v] = (vector){0};
        }
        for (const uint8_t *const *stop = input + step->input_count; input < stop; input++)
            add_input(sum, *input, strip);
        hand_over(sum, step->output, step->overwrites, strip);
    }
}

static TARGET void run_xor_plan(const struct hq_xor_plan *plan, size_t length) {
    bool aligned = are_aligned(plan->inputs, plan->input_count);
    FOR_EACH_STRIP(run_plan_on_strip, plan, length, aligned, plan->accumulate);
}
