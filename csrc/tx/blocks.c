// Closes blocks, and hands them to Python: at once, or after a standing order has dealt with them.
#include "tx/internal.h"

hq_order *hq_tx_get_order(hq_tx *tx, uint8_t sources) { return &tx->orders[sources]; }

void hq_tx_close_block(hq_tx *tx) {
    if (!tx->open.count || tx->closed.count) return;
    tx->closed = tx->open;
    tx->open.count = tx->state.open_count = 0;
    tx->state.blocks++;
}

static hq_block let_go(hq_tx *tx, hq_time now) {
    hq_block block = tx->closed;
    tx->closed.count = 0;
    tx->beats_left = tx->policy.tail_beats;
    // No source said that it was the last, if it is the time that closed the block.
    hq_time first_beat = block.count < tx->policy.block_limit ? now : now + tx->policy.tail_gap;
    tx->beat_at = tx->beats_left ? first_beat : HQ_NEVER;
    return block;
}

void hq_tx_follow_order(hq_tx *tx, hq_time now) {
    if (now >= tx->close_at) hq_tx_close_block(tx);
    if (!tx->closed.count || !hq_tx_has_order(tx)) return;
    hq_block *block =
        &tx->ordered[(tx->first_ordered + tx->ordered_count++) % HQ_TX_ORDERED_BLOCKS];
    *block = let_go(tx, now);
    const hq_order *order = &tx->orders[block->count];
    hq_parity_burst burst = {.first = block->first,
                             .count = block->count,
                             .start = now + order->delay,
                             .gap = order->gap,
                             .expiry = block->last_offered + order->lifetime,
                             .path = HQ_PATH_ALL};
    block->ordered = true;
    block->parity = (uint32_t)hq_tx_draw(tx, &burst, order->rows, order->count);
    block->parity_from = hq_max(burst.start, tx->state.drained_at);
}

const hq_block *hq_tx_take_block(hq_tx *tx, hq_time now) {
    if (!tx->state.blocks) return NULL;
    tx->state.blocks--;
    if (tx->ordered_count) {
        tx->ordered_count--;
        return &tx->ordered[tx->first_ordered++ % HQ_TX_ORDERED_BLOCKS];
    }
    tx->taken = let_go(tx, now);
    return &tx->taken;
}
