// The values are libxxhash's, and do not depend on how the bytes are split.
#include "check.h"
#include "core/xxh64.h"

int main(void) {
    static const struct {
        size_t length;
        uint64_t value;
    } known[] = {
        {0, 0xef46db3751d8e999},    {1, 0xe934a84adb052768},  {4, 0xae5acdc00a55ac41},
        {15, 0x02c53ab1e360882f},   {32, 0x91b0cb0931a8c629}, {63, 0x575186c12dcebcfd},
        {1000, 0x023fd2ed1ff957d5},
    };
    uint8_t bytes[1000];
    for (size_t i = 0; i < sizeof bytes; i++) bytes[i] = (uint8_t)(i * 7 % 251);
    for (size_t i = 0; i < sizeof known / sizeof *known; i++) {
        for (size_t step = 1; step < 100; step++) {
            hq_xxh64 state = {0};
            for (size_t at = 0, end = known[i].length; at < end; at += step)
                hq_xxh64_add(&state, (hq_slice){bytes + at, end - at < step ? end - at : step});
            CHECK(hq_xxh64_value(&state) == known[i].value);
        }
    }
}
