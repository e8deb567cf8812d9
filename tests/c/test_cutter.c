// However a writer splits its bytes, the cuts fall between units, and other data is not held back.
#include <string.h>

#include "check.h"
#include "tx/cutter.h"

enum { LENGTH = 200000, LONGEST = 1200, SETTLED = 20 * HQ_TS_PACKET };

static uint8_t stream[LENGTH];

static void fill(size_t first_packet) {
    uint32_t state = 1;
    for (size_t i = 0; i < LENGTH; i++) stream[i] = (uint8_t)((state = state * 69069 + 1) >> 24);
    for (size_t at = first_packet; at + 4 <= LENGTH; at += HQ_TS_PACKET)
        memcpy(stream + at, "\x47\x01\x00\x10", 4);
}

// From `settled` on, every cut must lie a multiple of `true_unit` after `phase`.
static void check_cuts(size_t write, size_t unit, size_t true_unit, size_t phase, size_t settled) {
    hq_cutter cutter = {0};
    for (size_t sent = 0, read = write; read <= LENGTH; read += write) {
        hq_cuts cuts =
            hq_cutter_plan(&cutter, (hq_slice){stream + sent, read - sent}, unit, LONGEST);
        CHECK(cuts.lead <= cuts.end && cuts.end <= read - sent);
        CHECK(cuts.step <= LONGEST || cuts.step == true_unit);
        CHECK(read - sent - cuts.end < true_unit);
        if (read >= settled)
            CHECK((sent + cuts.lead) % true_unit == phase && !(cuts.step % true_unit) &&
                  (sent + cuts.end) % true_unit == phase);
        sent += cuts.end;
    }
}

int main(void) {
    static const size_t writes[] = {7, 100, 188, 1000, 4096, 65536};
    for (size_t i = 0; i < sizeof writes / sizeof *writes; i++) {
        fill(0);
        check_cuts(writes[i], 0, HQ_TS_PACKET, 0, 8 * HQ_TS_PACKET);
        check_cuts(writes[i], 1, 1, 0, 0);
        check_cuts(writes[i], 6, 6, 0, 0);
        check_cuts(writes[i], 5000, 5000, 0, 0);
        fill(77);
        check_cuts(writes[i], 0, HQ_TS_PACKET, 77, SETTLED);
        fill(LENGTH);
        check_cuts(writes[i], 0, 1, 0, 0);
        memset(stream, 0x47, LENGTH);
        check_cuts(writes[i], 0, 1, 0, 0);
    }
}
