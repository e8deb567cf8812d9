// The inner loops of the loss model: what becomes of a block's packets on a two-state channel.
#ifndef HQ_LOSS_MODEL_H
#define HQ_LOSS_MODEL_H

#include "core/types.h"

// `sources` packets and then parity. Each is lost with chance `loss`, except that with the given
// chance it simply shares the fate of the packet before it.
typedef struct {
    double loss;
    double first_loss;                                // for the very first packet
    double source_memory, turn_memory, parity_memory; // the turn is from last source to parity
    uint32_t sources, parity;
} hq_gilbert_channel;

enum { HQ_MODEL_COUNTS = 1024, HQ_MODEL_NEEDS = 96 };

// For each number e of lost packets, its chance, and that chance times the sources then lost.
// Returns how many entries it filled; the rest are negligible. The chain is under HQ_MODEL_COUNTS.
size_t hq_model_losses(const hq_gilbert_channel *channel, double *chance, double *lost_sources);

// A repair round, for a receiver whose need is i + 1 with chance[i]. `sizes[i]` packets are sent if
// that is the largest need that the sender hears of; `others[i]` is the chance that it hears of no
// need above i from anyone else, and `heard` that it hears this receiver. The packets fare as the
// chain's parity does. Both distributions are replaced by what is left.
typedef struct {
    size_t count;
    const uint32_t *sizes; // rising
    const double *others;  // one entry more
    double heard;
} hq_round;

void hq_model_round(const hq_gilbert_channel *channel, const hq_round *round, double *chance,
                    double *lost_sources);

// Summed over loss patterns, once a given number of a code's rows have been sent.
typedef struct {
    double chance[HQ_MODEL_NEEDS];       // by how many equations are still needed
    double lost_sources[HQ_MODEL_NEEDS]; // undetermined, likewise
    double offered, useful; // how often the next row reached a needy receiver, and helped it
    double failures;        // patterns that still need something, unweighted
} hq_tally;

// `rows` has `chain->parity` rows of 256 coefficients, and `tallies` one entry more. Adds `trials`
// random patterns with weight 1, or with `trials` 0 every pattern with its chance as its weight.
void hq_model_code(const hq_gilbert_channel *channel, const uint8_t *rows, uint32_t trials,
                   uint64_t seed, hq_tally *tallies);

#endif
