#include "core/fragments.h"

#include <string.h>

#include "core/util.h"

void hq_fragments_begin(hq_fragments *whole, hq_slice head, hq_slice body) {
    memcpy(mempcpy(whole->bytes + HQ_HEADER_BYTES, head.bytes, head.length), body.bytes,
           body.length);
    whole->identity++;
    whole->length = (uint16_t)(head.length + body.length);
    whole->done = 0;
}

uint8_t *hq_fragments_put(hq_fragments *whole, uint8_t *at, size_t room) {
    size_t most = room - HQ_FRAME_BYTES - HQ_FRAGMENT_BYTES;
    size_t length = (size_t)hq_min((int64_t)most, whole->length - whole->done);
    at = hq_put_frame(at, HQ_FRAME_FRAGMENT, HQ_FRAGMENT_BYTES + length);
    at = hq_put16(hq_put16(hq_put16(at, whole->identity), whole->length), whole->done);
    at = mempcpy(at, whole->bytes + HQ_HEADER_BYTES + whole->done, length);
    whole->done += (uint16_t)length;
    return at;
}

hq_verdict hq_fragments_take(hq_fragments *whole, hq_frame frame, hq_slice *datagram) {
    *datagram = (hq_slice){whole->bytes, 0};
    if (frame.length <= HQ_FRAGMENT_BYTES) return HQ_DROP_MALFORMED;
    uint16_t identity = hq_get16(frame.body), length = hq_get16(frame.body + 2);
    uint16_t offset = hq_get16(frame.body + 4);
    size_t bytes = frame.length - HQ_FRAGMENT_BYTES;
    if (length > HQ_MAX_MTU || offset + bytes > length) return HQ_DROP_MALFORMED;
    if (!offset) whole->identity = identity, whole->length = length, whole->done = 0;
    if (identity != whole->identity || length != whole->length || offset != whole->done)
        return HQ_ACCEPTED; // one before it was lost

    memcpy(whole->bytes + HQ_HEADER_BYTES + offset, frame.body + HQ_FRAGMENT_BYTES, bytes);
    whole->done += (uint16_t)bytes;
    if (hq_fragments_remain(whole)) return HQ_ACCEPTED;
    whole->bytes[0] = hq_first_byte(HQ_KIND_STREAM);
    hq_slice joined = {whole->bytes, HQ_HEADER_BYTES + (size_t)length};
    hq_verdict verdict = hq_wire_check(joined, HQ_KIND_STREAM);
    if (verdict == HQ_ACCEPTED) *datagram = joined;
    return verdict;
}
