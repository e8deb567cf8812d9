#include "sim/link.h"

#include <math.h>

#include "core/util.h"

static bool is_faded(hq_fading *fading, double share, double mean_fade, double now) {
    if (share >= 1) return true;
    if (fading->until <= now) {
        // The state turned when the spell ended; since then the channel has been forgetting that.
        double memory = exp((fading->until - now) / (mean_fade * (1 - share)));
        double chance = share + ((fading->faded ? 0 : 1) - share) * memory;
        fading->faded = hq_uniform(&fading->random) < chance;
        double mean = fading->faded ? mean_fade : mean_fade * (1 - share) / share;
        fading->until = now - mean * log(1 - hq_uniform(&fading->random));
    }
    return fading->faded;
}

static bool is_blacked_out(const hq_lan_link *link, hq_time elapsed) {
    return link->blackout && elapsed > 0 &&
           elapsed % link->blackout_every >= link->blackout_every - link->blackout;
}

bool hq_link_loses(const hq_lan_link *link, hq_fading *fading, hq_time now, hq_time epoch) {
    hq_time elapsed = now - epoch;
    if (is_blacked_out(link, elapsed)) return true;
    const hq_lan_trace *trace = &link->trace;
    if (trace->count)
        return elapsed > 0 &&
               trace->slots[(uint64_t)((double)elapsed / trace->slot) % trace->count];
    if (link->loss <= 0 || link->loss >= 1) return link->loss >= 1;
    if (!link->fade) return hq_uniform(&fading->random) < link->loss;
    return is_faded(fading, link->loss / link->fade_loss, link->fade, (double)now) &&
           (link->fade_loss >= 1 || hq_uniform(&fading->random) < link->fade_loss);
}
