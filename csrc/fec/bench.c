#include "fec/bench.h"

#include <math.h>
#include <string.h>
#include <time.h>

#include "core/wire.h"
#include "fec/encoder.h"
#include "fec/solver.h"

enum { MIN_BATCHES = 3 };
static const double BATCH_SECONDS = 0.0003; // short enough that some batch runs undisturbed

typedef struct {
    const hq_bench_block *block;
    hq_pool pool;
    hq_store store;
    hq_solver solver;
    uint8_t *parity[HQ_ROW_WIDTH];
    size_t length;
} rig;

static void fill(uint8_t *symbol, uint32_t source, uint32_t size) {
    uint64_t seed = source;
    hq_put_symbol_prefix(symbol, 0, size);
    for (uint32_t i = HQ_SYMBOL_STAMP; i < HQ_SYMBOL_PAYLOAD + size; i++)
        symbol[i] = (uint8_t)hq_random(&seed);
}

static void encode(rig *r) {
    for (uint32_t i = 0; i < r->block->row_count; i += HQ_ENCODE_BATCH)
        r->length =
            hq_encode(&r->store, 0, r->block->rows + i,
                      (size_t)hq_min(HQ_ENCODE_BATCH, r->block->row_count - i), r->parity + i);
}

static void decode(rig *r) {
    for (uint32_t i = 0; i < r->block->lost_count; i++) {
        hq_slot *slot = hq_store_slot(&r->store, r->block->lost[i]);
        hq_pool_give_halved(&r->pool, slot->symbol, slot->halvings);
        *slot = (hq_slot){0};
    }
    for (uint32_t i = 0; i < r->block->row_count; i++)
        hq_solver_add(&r->solver, 0, r->block->rows[i], (hq_slice){r->parity[i], r->length});
}

static bool is_whole(rig *r) {
    uint8_t *expected = hq_pool_take(&r->pool);
    bool whole = true;
    for (uint32_t i = 0; whole && i < r->block->sources; i++) {
        const uint8_t *symbol = hq_store_slot(&r->store, i)->symbol;
        fill(expected, i, r->block->size);
        whole = symbol && !memcmp(symbol, expected, HQ_SYMBOL_PAYLOAD + r->block->size);
    }
    hq_pool_give(&r->pool, expected);
    return whole;
}

static double thread_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec + (double)now.tv_nsec * 1e-9;
}

static double quickest(rig *r, void (*work)(rig *)) {
    double best = INFINITY, end = thread_seconds() + r->block->seconds;
    for (uint32_t runs = 1, batches = 0; batches < MIN_BATCHES || thread_seconds() < end;) {
        double start = thread_seconds();
        for (uint32_t i = 0; i < runs; i++) work(r);
        double took = thread_seconds() - start;
        best = fmin(best, took / runs);
        if (took < BATCH_SECONDS)
            runs *= 2;
        else
            batches++;
    }
    return best;
}

hq_bench_result hq_bench(const hq_bench_block *block) {
    rig r = {.block = block, .pool = hq_pool_make(HQ_SYMBOL_PAYLOAD + block->size, HQ_MEMORY_CAP)};
    r.store = hq_store_make(&r.pool, 0);
    r.solver = hq_solver_make(&r.store);
    hq_store_reach(&r.store, block->sources);
    for (uint32_t i = 0; i < block->sources; i++) {
        uint8_t *symbol = hq_pool_take(&r.pool);
        fill(symbol, i, block->size);
        hq_store_put(&r.store, i, symbol);
    }
    for (uint32_t i = 0; i < block->row_count; i++) r.parity[i] = hq_pool_take(&r.pool);

    hq_bench_result result = {.encode = quickest(&r, encode)};
    decode(&r);
    if (is_whole(&r) && block->lost_count) result.decode = quickest(&r, decode);
    result.repaired = is_whole(&r);

    for (uint32_t i = 0; i < block->row_count; i++) hq_pool_give(&r.pool, r.parity[i]);
    hq_solver_clear(&r.solver);
    hq_store_clear(&r.store);
    hq_pool_clear(&r.pool);
    return result;
}
