// An output whose pipe is read too slowly drops its oldest datagrams, and never tears one.
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "check.h"
#include "core/wire.h"
#include "pump/output.h"

enum { DATAGRAMS = 300, BATCH = 3, SHORTEST = 4 };

static int ends[2];
static hq_port port;
static hq_output output;
static hq_outbox box;
static uint64_t dropped[HQ_DROP_REASONS];
static uint8_t stream[DATAGRAMS * 32768];
static size_t stream_length;

static size_t length_of(uint32_t number) { return SHORTEST + number * 7919 % 32000; }

static hq_slice make_datagram(uint32_t number, uint8_t *bytes) {
    hq_put32(memset(bytes, (int)number, length_of(number)), number);
    return (hq_slice){bytes, length_of(number)};
}

static void open_output(void) {
    CHECK(!pipe2(ends, O_NONBLOCK));
    port = (hq_port){.fd = ends[1], .kind = HQ_PORT_BYTES};
    output = (hq_output){.port = &port, .dropped = memset(dropped, 0, sizeof dropped)};
    stream_length = 0;
}

static void write_batch(uint32_t first) {
    static uint8_t buffers[BATCH][32768];
    hq_outbox_clear(&box);
    for (uint32_t i = 0; i < BATCH; i++) {
        hq_slice whole = make_datagram(first + i, buffers[i]);
        hq_slice pieces[] = {{whole.bytes, 3}, {whole.bytes + 3, whole.length - 3}};
        hq_outbox_add(&box, pieces, 2);
    }
    hq_output_write(&output, &box);
    CHECK(port.backlog <= HQ_BACKLOG_LIMIT);
}

static bool read_and_drain(size_t most) {
    ssize_t length = read(ends[0], stream + stream_length, most);
    if (length > 0) stream_length += (size_t)length;
    hq_output_drain(&output, &box);
    return length > 0;
}

// Returns how many datagrams were dropped.
static uint64_t run_with_reader(size_t bytes_per_batch) {
    static uint8_t expected[32768];
    open_output();
    for (uint32_t first = 0; first < DATAGRAMS; first += BATCH) {
        write_batch(first);
        read_and_drain(bytes_per_batch);
    }
    while (read_and_drain(5000)) {
    }
    uint32_t count = 0, next = 0, unbroken_bytes = 0;
    for (size_t at = 0; at < stream_length; count++) {
        uint32_t number = hq_get32(stream + at);
        hq_slice datagram = make_datagram(number, expected);
        CHECK(number >= next && at + datagram.length <= stream_length);
        CHECK(!memcmp(stream + at, datagram.bytes, datagram.length));
        unbroken_bytes = (number == next ? unbroken_bytes : 0) + (uint32_t)datagram.length;
        next = number + 1;
        at += datagram.length;
    }
    CHECK(next == DATAGRAMS && unbroken_bytes > HQ_BACKLOG_LIMIT - 2 * sizeof expected);
    CHECK(!port.backlog && count + dropped[HQ_DROP_OUTPUT_SLOW] == DATAGRAMS);
    hq_output_close(&output);
    CHECK(!close(ends[0]) && !close(ends[1]));
    return dropped[HQ_DROP_OUTPUT_SLOW];
}

static void a_closed_pipe_finishes_the_output(void) {
    signal(SIGPIPE, SIG_IGN);
    open_output();
    close(ends[0]);
    write_batch(0);
    write_batch(BATCH);
    CHECK(port.finished && port.error == EPIPE && !port.backlog);
    CHECK(dropped[HQ_DROP_OUTPUT_FAILED] == 2 * BATCH);
    hq_output_close(&output);
}

int main(void) {
    CHECK(run_with_reader(0));
    CHECK(run_with_reader(9001));
    CHECK(!run_with_reader(65536));
    a_closed_pipe_finishes_the_output();
}
