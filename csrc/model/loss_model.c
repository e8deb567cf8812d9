#include "model/loss_model.h"

#include <string.h>

#include "fec/encoder.h"
#include "fec/kernels/gf.h"

static const double NEGLIGIBLE = 1e-22;

static double chance_of_loss(const hq_gilbert_channel *channel, uint32_t index, bool after_loss) {
    if (!index) return channel->first_loss;
    double memory = index < channel->sources    ? channel->source_memory
                    : index == channel->sources ? channel->turn_memory
                                                : channel->parity_memory;
    return (1 - memory) * channel->loss + (after_loss ? memory : 0);
}

// By whether the last packet arrived or was lost.
typedef struct {
    double arrived, lost;
} split;

// By the number of packets lost so far: its chance, and that times the sources among them.
typedef struct {
    uint32_t sent;
    size_t count;
    split chances[HQ_MODEL_COUNTS], sources[HQ_MODEL_COUNTS];
} walk;

static void start_walk(walk *w) {
    w->sent = 0;
    w->count = 1;
    w->chances[0] = (split){1, 0};
    w->sources[0] = (split){0, 0};
}

static void walk_to(walk *w, const hq_gilbert_channel *channel, uint32_t sent) {
    split *chances = w->chances, *sources = w->sources;
    for (; w->sent < sent && w->count < HQ_MODEL_COUNTS; w->sent++) {
        double a = chance_of_loss(channel, w->sent, false),
               b = chance_of_loss(channel, w->sent, true);
        double is_source = w->sent < channel->sources;
        chances[w->count] = sources[w->count] = (split){0, 0};
        for (size_t e = w->count; e--;) {
            split p = chances[e], s = sources[e];
            chances[e + 1].lost = p.arrived * a + p.lost * b;
            sources[e + 1].lost = s.arrived * a + s.lost * b + is_source * chances[e + 1].lost;
            chances[e] = (split){p.arrived * (1 - a) + p.lost * (1 - b), 0};
            sources[e] = (split){s.arrived * (1 - a) + s.lost * (1 - b), 0};
        }
        w->count += chances[w->count].lost > NEGLIGIBLE;
    }
}

static double total(split s) { return s.arrived + s.lost; }

size_t hq_model_losses(const hq_gilbert_channel *channel, double *chance, double *lost_sources) {
    walk w;
    start_walk(&w);
    walk_to(&w, channel, channel->sources + channel->parity);
    for (size_t e = 0; e < w.count; e++) {
        chance[e] = total(w.chances[e]);
        lost_sources[e] = total(w.sources[e]);
    }
    return w.count;
}

// Larger rounds that others cause are grouped into steps of about this chance, each rounded down.
static const double HELP_STEP = 0.03;

static size_t next_step(const hq_round *round, size_t asked) {
    size_t next = asked + 1;
    while (next < round->count && round->others[next + 1] - round->others[asked + 1] < HELP_STEP)
        next++;
    return next;
}

void hq_model_round(const hq_gilbert_channel *channel, const hq_round *round, double *chance,
                    double *lost_sources) {
    double was[HQ_MODEL_COUNTS], lost[HQ_MODEL_COUNTS];
    for (size_t i = 0; i < round->count; i++) {
        was[i] = chance[i];
        lost[i] = lost_sources[i];
        double ignored = (1 - round->heard) * round->others[i];
        chance[i] *= ignored;
        lost_sources[i] *= ignored;
    }
    walk w;
    start_walk(&w);
    for (size_t asked = 0, step = 0; asked < round->count; asked++) {
        walk_to(&w, channel, round->sizes[asked]);
        size_t lowest = asked;
        if (asked == step) lowest = 0, step = next_step(round, asked);
        for (size_t need = lowest; need <= asked; need++) {
            double below = round->others[asked] * (need == asked ? 1 - round->heard : 1);
            double weight = round->others[step] - below;
            size_t tolerated = round->sizes[asked] - need - 1;
            for (size_t e = tolerated + 1; e < w.count; e++) {
                chance[e - tolerated - 1] += was[need] * weight * total(w.chances[e]);
                lost_sources[e - tolerated - 1] += lost[need] * weight * total(w.chances[e]);
            }
        }
    }
}

// The rows that arrived, cut down to the lost sources and kept in reduced echelon form.
typedef struct {
    size_t unknowns, width, rank;
    uint8_t holes[HQ_ROW_WIDTH], pivots[HQ_ROW_WIDTH];
    uint8_t rows[HQ_ROW_WIDTH][HQ_ROW_WIDTH];
} echelon;

static bool add_row(echelon *known, const uint8_t *coefficients) {
    uint8_t *row = known->rows[known->rank];
    memset(row, 0, known->width);
    for (size_t i = 0; i < known->unknowns; i++) row[i] = coefficients[known->holes[i]];
    for (size_t r = 0; r < known->rank; r++)
        if (row[known->pivots[r]])
            hq_gf_add_scaled(row, known->rows[r], row[known->pivots[r]], known->width);
    size_t pivot = 0;
    while (pivot < known->unknowns && !row[pivot]) pivot++;
    if (pivot == known->unknowns) return false;
    if (row[pivot] != 1) hq_gf_scale(row, hq_gf_inverse(row[pivot]), known->width);
    for (size_t r = 0; r < known->rank; r++)
        if (known->rows[r][pivot])
            hq_gf_add_scaled(known->rows[r], row, known->rows[r][pivot], known->width);
    known->pivots[known->rank++] = (uint8_t)pivot;
    return true;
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

// Tallies only what still needs something; the caller knows the total weight.
static void tally_pattern(const hq_gilbert_channel *channel, const uint8_t *rows, const bool *lost,
                          double weight, echelon *known, hq_tally *tallies) {
    known->unknowns = known->rank = 0;
    for (uint32_t i = 0; i < channel->sources; i++)
        if (lost[i]) known->holes[known->unknowns++] = (uint8_t)i;
    known->width = (known->unknowns + 31) & ~(size_t)31;
    size_t undetermined = known->unknowns;
    for (uint32_t sent = 0; known->rank < known->unknowns; sent++) {
        hq_tally *tally = &tallies[sent];
        size_t need = (size_t)hq_min((int64_t)(known->unknowns - known->rank), HQ_MODEL_NEEDS - 1);
        tally->chance[need] += weight;
        tally->lost_sources[need] += weight * (double)undetermined;
        tally->failures++;
        if (sent == channel->parity) break;
        if (lost[channel->sources + sent]) continue;
        tally->offered += weight;
        if (!add_row(known, rows + sent * HQ_ROW_WIDTH)) continue;
        tally->useful += weight;
        undetermined = count_undetermined(known);
    }
}

void hq_model_code(const hq_gilbert_channel *channel, const uint8_t *rows, uint32_t trials,
                   uint64_t seed, hq_tally *tallies) {
    uint32_t packets = channel->sources + channel->parity;
    uint32_t patterns = trials ? trials : 1u << packets;
    double chances[HQ_MODEL_COUNTS][2];
    bool lost[HQ_MODEL_COUNTS];
    echelon known;
    for (uint32_t i = 0; i < packets; i++) {
        chances[i][0] = chance_of_loss(channel, i, false);
        chances[i][1] = chance_of_loss(channel, i, true);
    }
    for (uint32_t pattern = 0; pattern < patterns; pattern++) {
        double weight = 1;
        for (uint32_t i = 0; i < packets; i++) {
            double loss = chances[i][i && lost[i - 1]];
            lost[i] = trials ? hq_uniform(&seed) < loss : pattern >> i & 1;
            if (!trials) weight *= lost[i] ? loss : 1 - loss;
        }
        tally_pattern(channel, rows, lost, weight, &known, tallies);
    }
}
