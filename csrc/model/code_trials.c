// Tries a code's real rows against loss patterns.
#include <string.h>

#include "fec/encoder.h"
#include "fec/kernels/gf.h"
#include "model/gilbert.h"

// The rows that arrived, cut down to the lost sources and kept in reduced echelon form.
typedef struct {
    size_t unknowns, width, rank;
    uint8_t holes[HQ_ROW_WIDTH], pivots[HQ_ROW_WIDTH];
    uint8_t rows[HQ_ROW_WIDTH][HQ_ROW_WIDTH];
} echelon;

static void add_row(echelon *known, const uint8_t *coefficients) {
    uint8_t *row = known->rows[known->rank];
    memset(row, 0, known->width);
    for (size_t i = 0; i < known->unknowns; i++) row[i] = coefficients[known->holes[i]];
    for (size_t r = 0; r < known->rank; r++)
        if (row[known->pivots[r]])
            hq_gf_add_scaled(row, known->rows[r], row[known->pivots[r]], known->width);
    size_t pivot = 0;
    while (pivot < known->unknowns && !row[pivot]) pivot++;
    if (pivot == known->unknowns) return;
    if (row[pivot] != 1) hq_gf_scale(row, hq_gf_inverse(row[pivot]), known->width);
    for (size_t r = 0; r < known->rank; r++)
        if (known->rows[r][pivot])
            hq_gf_add_scaled(known->rows[r], row, known->rows[r][pivot], known->width);
    known->pivots[known->rank++] = (uint8_t)pivot;
}

static size_t count_undetermined(const echelon *known) {
    size_t undetermined = known->unknowns;
    for (size_t r = 0; r < known->rank; r++) {
        size_t terms = 0;
        for (size_t i = known->unknowns; i-- && terms < 2;) terms += known->rows[r][i] != 0;
        undetermined -= terms == 1;
    }
    return undetermined;
}

static size_t count_unrepaired(const hq_gilbert_channel *channel, const uint8_t *rows,
                               const bool *lost, echelon *known) {
    known->unknowns = known->rank = 0;
    for (uint32_t i = 0; i < channel->sources; i++)
        if (lost[i]) known->holes[known->unknowns++] = (uint8_t)i;
    known->width = (known->unknowns + 31) & ~(size_t)31;
    for (uint32_t row = 0; row < channel->parity && known->rank < known->unknowns; row++)
        if (!lost[channel->sources + row]) add_row(known, rows + row * HQ_ROW_WIDTH);
    return known->rank < known->unknowns ? count_undetermined(known) : 0;
}

static void draw_pattern(const hq_gilbert_channel *channel, uint64_t *seed, bool *lost) {
    bool faded = false;
    for (uint32_t i = 0; i < channel->sources + channel->parity; i++) {
        if (hq_uniform(seed) >= hq_gilbert_memory(channel, i))
            faded = hq_uniform(seed) < hq_gilbert_faded(channel);
        lost[i] = faded && hq_uniform(seed) < channel->depth;
    }
}

// Returns the pattern's chance.
static double take_pattern(const hq_gilbert_channel *channel, uint32_t pattern, bool *lost) {
    hq_split chance = {.clear = 1};
    for (uint32_t i = 0; i < channel->sources + channel->parity; i++) {
        chance = hq_gilbert_pass(channel, chance, hq_gilbert_memory(channel, i));
        lost[i] = pattern >> i & 1;
        chance.clear *= !lost[i];
        chance.faded *= lost[i] ? channel->depth : 1 - channel->depth;
    }
    return chance.clear + chance.faded;
}

hq_trials hq_model_code(const hq_gilbert_channel *channel, const uint8_t *rows, uint32_t trials,
                        uint64_t seed) {
    uint32_t patterns = trials ? trials : 1u << (channel->sources + channel->parity);
    hq_trials result = {0};
    bool lost[HQ_MODEL_PACKETS];
    echelon known;
    for (uint32_t pattern = 0; pattern < patterns; pattern++) {
        if (trials) draw_pattern(channel, &seed, lost);
        double weight = trials ? 1.0 / trials : take_pattern(channel, pattern, lost);
        size_t unrepaired = count_unrepaired(channel, rows, lost, &known);
        result.lost_sources += weight * (double)unrepaired;
        result.failures += unrepaired > 0;
    }
    return result;
}
