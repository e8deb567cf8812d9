// The replay window against a plain list of the nonces seen.
#include "check.h"
#include "crypto/replay.h"

static void agrees_with_a_list(uint64_t start) {
    static bool seen[1 << 18];
    memset(seen, 0, sizeof seen);
    hq_replay replay;
    hq_replay_start(&replay, start);
    for (int64_t newest = -1; newest < (int64_t)sizeof seen - 2 * HQ_REPLAY_WINDOW;) {
        int64_t step = random_below(200) ? random_below(8) : random_below(2 * HQ_REPLAY_WINDOW);
        int64_t n = random_below(2) ? newest + step : newest - random_below(HQ_REPLAY_WINDOW + 50);
        bool fresh = n >= 0 && !seen[n] && newest - n < HQ_REPLAY_WINDOW;
        CHECK(hq_replay_admit(&replay, start + (uint64_t)n) == fresh);
        if (fresh) seen[n] = true;
        if (n > newest) newest = n;
    }
}

static void a_nonce_of_another_run_does_not_move_the_window(void) {
    hq_replay replay;
    hq_replay_start(&replay, 100);
    CHECK(!hq_replay_admit(&replay, 100 + (UINT64_C(1) << 32)));
    CHECK(hq_replay_admit(&replay, 100));
}

int main(void) {
    agrees_with_a_list(0);
    agrees_with_a_list(UINT64_MAX - 5000);
    a_nonce_of_another_run_does_not_move_the_window();
}
