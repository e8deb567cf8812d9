// The solver against the encoder: what can be recovered is, byte for byte, and nothing else.
#include <string.h>

#include "check.h"
#include "core/wire.h"
#include "fec/encoder.h"
#include "fec/kernels/gf.h"
#include "fec/solver.h"

enum { LONGEST = 150 };

static hq_pool pool;
static hq_store sent, received;
static hq_solver solver;
static uint32_t origin; // every source below is counted from here

static void begin(uint32_t first, uint32_t count) {
    origin = first;
    pool = hq_pool_make(HQ_SYMBOL_PAYLOAD + LONGEST, HQ_MEMORY_CAP);
    sent = hq_store_make(&pool, first);
    received = hq_store_make(&pool, first);
    solver = hq_solver_make(&received);
    CHECK(hq_store_reach(&sent, first + count) && hq_store_reach(&received, first + count));
    for (uint32_t i = 0; i < count; i++) {
        uint8_t *symbol = hq_pool_take(&pool);
        random_fill(symbol, pool.size); // also past its end, where a reused buffer has leftovers
        hq_put_symbol_prefix(symbol, (uint8_t)random_below(4), random_below(LONGEST + 1));
        hq_store_put(&sent, first + i, symbol);
    }
}

static const uint8_t *symbol_of(const hq_store *store, uint32_t source) {
    return hq_store_slot(store, origin + source)->symbol;
}

static bool has(uint32_t source) { return symbol_of(&received, source); }

static void finish(uint32_t expected_holes) {
    uint32_t holes = 0;
    for (uint32_t i = 0; i < hq_store_width(&sent); i++) {
        size_t length = HQ_SYMBOL_PAYLOAD + hq_symbol_length(symbol_of(&sent, i));
        holes += !has(i);
        CHECK(!has(i) || !memcmp(symbol_of(&received, i), symbol_of(&sent, i), length));
    }
    CHECK(holes == expected_holes && (holes || !solver.systems));
    hq_solver_clear(&solver);
    hq_store_clear(&sent);
    hq_store_clear(&received);
    CHECK(!pool.in_use);
    hq_pool_clear(&pool);
}

static size_t give_source(uint32_t source) {
    if (has(source)) return 0;
    uint8_t *symbol = memset(hq_pool_take(&pool), 0xa5, pool.size);
    const uint8_t *original = symbol_of(&sent, source);
    memcpy(symbol, original, HQ_SYMBOL_PAYLOAD + hq_symbol_length(original));
    hq_store_put(&received, origin + source, symbol);
    return hq_solver_learn(&solver, origin + source);
}

static size_t give_row(uint32_t first, hq_row row) {
    uint8_t *symbol = hq_pool_take(&pool);
    size_t length = hq_encode(&sent, origin + first, &row, 1, &symbol);
    size_t recovered = hq_solver_add(&solver, origin + first, row, (hq_slice){symbol, length});
    hq_pool_give(&pool, symbol);
    return recovered;
}

static size_t give_mds(uint32_t first, uint8_t span, uint8_t index) {
    return give_row(first, (hq_row){HQ_ROW_MDS, span, &index});
}

static size_t give_xor(uint32_t first, uint8_t span, uint8_t mask) {
    return give_row(first, (hq_row){HQ_ROW_MASK, span, &mask});
}

// Packets below k are sources, and the rest parity. Nothing comes out before the last of them.
static void rebuild_from(uint8_t k, const uint8_t *packets) {
    begin(-(uint32_t)(k / 2), k);
    for (unsigned i = 0; i < k; i++) {
        size_t recovered =
            packets[i] < k ? give_source(packets[i]) : give_mds(0, k, packets[i] - k);
        CHECK(!recovered || i == k - 1u);
    }
    finish(0);
}

static void every_choice_of_k_packets_rebuilds_a_small_block(void) {
    for (unsigned chosen = 1; chosen < 1 << 8; chosen++) {
        uint8_t packets[8], k = 0;
        for (uint8_t i = 8; i--;)
            if (chosen >> i & 1) packets[k++] = i;
        rebuild_from(k, packets);
    }
}

static void any_k_packets_in_any_order_rebuild_a_block(void) {
    static const uint8_t sizes[] = {1, 2, 15, 16, 17, 33, 64, 127, 200, 254};
    for (size_t size = 0; size < sizeof sizes; size++) {
        uint8_t packets[HQ_MAX_SPAN] = {0};
        for (uint8_t i = 0; i < HQ_MAX_SPAN; i++) {
            uint32_t other = random_below(i + 1u);
            packets[i] = packets[other];
            packets[other] = i;
        }
        rebuild_from(sizes[size], packets);
    }
}

static void the_widest_block_is_rebuilt_from_seeded_rows_alone(void) {
    begin(0, HQ_MAX_SPAN);
    for (uint16_t seed = 0; !has(0); seed++) {
        uint8_t data[2];
        hq_put16(data, seed);
        give_row(0, (hq_row){HQ_ROW_SEEDED, HQ_MAX_SPAN, data});
        CHECK(seed < HQ_MAX_SPAN + 2);
    }
    finish(0);
}

static void binary_rows_release_each_source_once_it_is_determined(void) {
    begin(0, 5);
    CHECK(!give_xor(0, 5, 0x18) && !give_xor(0, 5, 0x03));
    CHECK(give_xor(0, 5, 0x07) == 1 && has(2) && solver.first_recovered == 2);
    CHECK(hq_solver_rank(&solver, 0, 5) == 2);
    CHECK(give_source(4) == 1 && has(3));
    finish(2);
}

static void an_equation_that_adds_nothing_is_not_kept(void) {
    begin(0, 4);
    CHECK(!give_xor(0, 4, 0x03) && !give_xor(0, 4, 0x06));
    size_t in_use = pool.in_use;
    CHECK(!give_xor(0, 4, 0x03) && !give_xor(0, 4, 0x05) && !give_xor(0, 4, 0));
    CHECK(pool.in_use == in_use && hq_solver_rank(&solver, 0, 4) == 2);
    finish(4);
}

static void an_equation_that_bridges_systems_merges_them(void) {
    begin(UINT32_MAX - 2, 6);
    CHECK(!give_xor(4, 2, 0x03) && !give_xor(0, 2, 0x03) && !give_mds(2, 2, 5));
    CHECK(!give_xor(1, 4, 0x09) && !give_xor(1, 2, 0x03));
    CHECK(hq_solver_rank(&solver, origin, 6) == 5);
    CHECK(give_source(5) == 5 && solver.first_recovered == origin);
    finish(0);
}

static void a_chain_of_overlapping_rows_unravels_from_one_end(void) {
    begin(UINT32_MAX - 20, 40);
    for (uint32_t i = 0; i < 39; i++) CHECK(!give_mds(i, 2, (uint8_t)i));
    CHECK(give_xor(39, 1, 0x01) == 40);
    finish(0);
}

static void forgetting_drops_only_the_equations_that_begin_too_early(void) {
    begin(UINT32_MAX - 1, 5);
    CHECK(!give_xor(0, 2, 0x03) && !give_xor(1, 3, 0x05) && !give_xor(3, 2, 0x03));
    hq_solver_forget(&solver, origin + 2);
    CHECK(hq_solver_rank(&solver, origin, 5) == 1);
    CHECK(give_source(3) == 1 && has(4));
    finish(3);
}

static void a_forged_length_recovers_nothing(void) {
    static const uint8_t forged[HQ_SYMBOL_PAYLOAD + 3] = {0, 4}, mask = 1;
    begin(0, 1);
    CHECK(!hq_solver_add(&solver, 0, (hq_row){HQ_ROW_MASK, 1, &mask},
                         (hq_slice){forged, sizeof forged}));
    CHECK(give_mds(0, 1, 9) == 1);
    finish(0);
}

int main(void) {
    hq_gf_init();
    hq_encoder_init();
    every_choice_of_k_packets_rebuilds_a_small_block();
    any_k_packets_in_any_order_rebuild_a_block();
    the_widest_block_is_rebuilt_from_seeded_rows_alone();
    binary_rows_release_each_source_once_it_is_determined();
    an_equation_that_adds_nothing_is_not_kept();
    an_equation_that_bridges_systems_merges_them();
    a_chain_of_overlapping_rows_unravels_from_one_end();
    forgetting_drops_only_the_equations_that_begin_too_early();
    a_forged_length_recovers_nothing();
}
