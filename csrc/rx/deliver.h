// What rx.c needs of delivery. Nothing in deliver.c calls back.
#ifndef HQ_DELIVER_H
#define HQ_DELIVER_H

#include "rx/state.h"

// When the hole at `sequence` is given up.
hq_time hq_rx_hole_expiry(const hq_rx *rx, uint32_t sequence);
// Counts all that is undelivered before `sequence` as lost.
void hq_rx_skip_to(hq_rx *rx, uint32_t sequence);
// Frees the delivered sources that no equation can refer to any more.
void hq_rx_tidy(hq_rx *rx);

#endif
