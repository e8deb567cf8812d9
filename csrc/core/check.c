#include "core/check.h"

#include "core/wire.h"
#include "core/xxh64.h"

enum { VALUE_AT = HQ_HEADER_BYTES + HQ_FRAME_BYTES, REST_AT = VALUE_AT + HQ_CHECK_BYTES };

static uint32_t value_of(hq_slice head, hq_slice body) {
    hq_xxh64 hash = {0};
    hq_xxh64_add(&hash, (hq_slice){head.bytes, VALUE_AT});
    hq_xxh64_add(&hash, (hq_slice){head.bytes + REST_AT, head.length - REST_AT});
    hq_xxh64_add(&hash, body);
    return (uint32_t)hq_xxh64_value(&hash);
}

void hq_check_write(uint8_t *head, size_t head_length, hq_slice body) {
    uint8_t *value = hq_put_frame(head + HQ_HEADER_BYTES, HQ_FRAME_CHECK, HQ_CHECK_BYTES);
    hq_put32(value, value_of((hq_slice){head, head_length}, body));
}

bool hq_check_fails(hq_slice datagram) {
    // Anything else with that byte in that place is not ours, and is counted as such.
    return datagram.length >= REST_AT && datagram.bytes[HQ_HEADER_BYTES] == HQ_FRAME_CHECK &&
           datagram.bytes[0] >> 4 == HQ_VERSION &&
           hq_get32(datagram.bytes + VALUE_AT) != value_of(datagram, (hq_slice){0});
}
