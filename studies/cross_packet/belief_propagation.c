/* Sum-product decoding of LANES words of one LDPC code at once, one word to a vector lane.
 *
 * Beliefs are odds, P(0) / P(1), and enter a check as biases, P(0) - P(1), so that the inner loop
 * needs no logarithm. */

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define LANES 16

/* Keeps a check's odds within two million to one, and a product of them within a float. */
#define MAX_BIAS 0.999999f

typedef float lanes __attribute__((vector_size(LANES * sizeof(float)), aligned(sizeof(float))));

static void update_check(int degree, const int32_t *bits, const lanes *before, lanes *after,
                         lanes *odds) {
    lanes bias[degree], others[degree];
    lanes product = (lanes){0} + MAX_BIAS;
    for (int i = 0; i < degree; i++) {
        bias[i] = (before[bits[i]] - odds[i]) / (before[bits[i]] + odds[i]);
        others[i] = product;
        product *= bias[i];
    }
    product = (lanes){0} + 1;
    for (int i = degree - 1; i >= 0; i--) {
        lanes extrinsic = others[i] * product;
        product *= bias[i];
        odds[i] = (1 + extrinsic) / (1 - extrinsic);
        after[bits[i]] *= odds[i];
    }
}

/* Check c holds bits[starts[c]] up to bits[starts[c + 1]]. Returns 0, or -1 with no memory. */
int propagate(int n, int checks, const int32_t *starts, const int32_t *bits, int iterations,
              const lanes *prior, lanes *posterior) {
    int edges = starts[checks];
    lanes *odds = aligned_alloc(sizeof(lanes), (size_t)(edges + n) * sizeof(lanes));
    if (!odds) return -1;
    lanes *before = odds + edges;
    size_t word_bytes = (size_t)n * sizeof(lanes);

    for (int edge = 0; edge < edges; edge++) odds[edge] = (lanes){0} + 1;
    memcpy(posterior, prior, word_bytes);
    for (int iteration = 0; iteration < iterations; iteration++) {
        memcpy(before, posterior, word_bytes);
        memcpy(posterior, prior, word_bytes);
        for (int check = 0; check < checks; check++) {
            int first = starts[check];
            update_check(starts[check + 1] - first, bits + first, before, posterior, odds + first);
        }
    }
    free(odds);
    return 0;
}
