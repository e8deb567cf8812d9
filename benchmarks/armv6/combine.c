// combine multiply|xor ROWS INPUTS BYTES CALLS: codes one block that many times, and nothing else.
// A row of XORs takes half of the inputs, as a polar code's first rows do.
#include <stdlib.h>
#include <string.h>

#include "fec/kernels/gf.h"

enum { MOST_ROWS = 8, MOST_INPUTS = 64, MOST_BYTES = 1536 };

// Aligned as the store's buffers are. No kernel branches on what they hold.
static _Alignas(64) uint8_t packets[MOST_INPUTS + MOST_ROWS][MOST_BYTES];
static uint8_t matrix[MOST_ROWS][MOST_INPUTS];

int main(int count, char **words) {
    if (count != 6) return 2;
    bool multiplies = !strcmp(words[1], "multiply");
    size_t row_count = atoi(words[2]), input_count = atoi(words[3]), length = atoi(words[4]);
    if (row_count > MOST_ROWS || input_count > MOST_INPUTS || length > MOST_BYTES) return 2;

    const uint8_t *rows[MOST_ROWS], *inputs[MOST_INPUTS];
    uint8_t *outputs[MOST_ROWS];
    for (size_t c = 0; c < input_count; c++) inputs[c] = packets[c];
    for (size_t r = 0; r < row_count; r++) {
        rows[r] = matrix[r];
        outputs[r] = packets[MOST_INPUTS + r];
        for (size_t c = 0; c < input_count; c++)
            matrix[r][c] = multiplies ? 2 + (size_t)rand() % 254 : c >> r & 1;
    }
    hq_gf_init();
    for (int calls = atoi(words[5]); calls > 0; calls--)
        hq_gf_combine(outputs, rows, row_count, inputs, input_count, length, false);
}
