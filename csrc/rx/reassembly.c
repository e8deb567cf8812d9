#include "rx/reassembly.h"

#include <string.h>

hq_verdict hq_reassemble(hq_reassembly *whole, hq_frame frame, hq_slice *datagram) {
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
    if (whole->done < whole->length) return HQ_ACCEPTED;
    whole->bytes[0] = hq_first_byte(HQ_KIND_STREAM);
    hq_slice joined = {whole->bytes, HQ_HEADER_BYTES + (size_t)length};
    hq_verdict verdict = hq_wire_check(joined, HQ_KIND_STREAM);
    if (verdict == HQ_ACCEPTED) *datagram = joined;
    return verdict;
}
