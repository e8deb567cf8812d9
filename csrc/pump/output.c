#include "pump/output.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "core/wire.h"

enum { PREFIX = 4, CAPACITY = 2 * HQ_BACKLOG_LIMIT };

void hq_output_close(hq_output *output) { free(output->records); }

static size_t record_length(const hq_output *output, size_t at) {
    return hq_get32(output->records + at);
}

static void set_extent(hq_output *output, size_t head, size_t tail) {
    output->head = head == tail ? 0 : head;
    output->tail = head == tail ? 0 : tail;
    output->port->backlog = tail - head;
}

static void drop_oldest(hq_output *output) {
    size_t head = output->head,
           kept = output->head_begun ? PREFIX + record_length(output, head) : 0;
    size_t dropped = PREFIX + record_length(output, head + kept);
    memmove(output->records + head + dropped, output->records + head, kept);
    set_extent(output, head + dropped, output->tail);
    output->dropped[HQ_DROP_OUTPUT_SLOW]++;
}

static void keep(hq_output *output, const hq_outbox *box, size_t index) {
    size_t length = box->datagrams[index].length;
    if (!output->records && !(output->records = malloc(CAPACITY))) abort();
    while (output->port->backlog + PREFIX + length > HQ_BACKLOG_LIMIT) drop_oldest(output);
    if (output->tail + PREFIX + length > CAPACITY) {
        memmove(output->records, output->records + output->head, output->port->backlog);
        set_extent(output, 0, output->port->backlog);
    }
    uint8_t *at = hq_put32(output->records + output->tail, (uint32_t)length);
    for (size_t i = box->datagrams[index].first_part; i < box->datagrams[index + 1].first_part; i++)
        at = mempcpy(at, box->parts[i].iov_base, box->parts[i].iov_len);
    set_extent(output, output->head, (size_t)(at - output->records));
}

// Takes `bytes` off the front of the first record.
static void trim_head(hq_output *output, size_t bytes) {
    if (!bytes) return;
    size_t rest = record_length(output, output->head) - bytes;
    hq_put32(output->records + output->head + bytes, (uint32_t)rest);
    set_extent(output, output->head + bytes, output->tail);
    output->head_begun = true;
}

static size_t fail(hq_output *output, size_t datagrams) {
    output->port->error = errno;
    output->port->finished = true;
    output->dropped[HQ_DROP_OUTPUT_FAILED] += datagrams;
    return datagrams;
}

typedef struct {
    size_t datagrams, bytes; // those that are dealt with, and how much of the next one is out
} progress;

static progress write_bytes(hq_output *output, hq_outbox *box) {
    ssize_t written = writev(output->port->fd, box->parts, (int)box->part_count);
    if (written < 0)
        return (progress){errno == EAGAIN || errno == EINTR ? 0 : fail(output, box->count), 0};
    progress done = {0, (size_t)written};
    while (done.datagrams < box->count && done.bytes >= box->datagrams[done.datagrams].length)
        done.bytes -= box->datagrams[done.datagrams++].length;
    return done;
}

static progress write_datagrams(hq_output *output, hq_outbox *box) {
    hq_port *port = output->port;
    const hq_address *to = port->kind == HQ_PORT_UDP ? &port->address : NULL;
    size_t next = 0;
    while ((next = hq_outbox_send(box, next, port->fd, to, &output->offload)) < box->count &&
           errno != EAGAIN) {
        if (!to) return (progress){next + fail(output, box->count - next), 0};
        port->error = errno; // a route may come back, so a UDP output never finishes
        output->dropped[HQ_DROP_OUTPUT_FAILED]++;
        next++;
    }
    return (progress){next, 0};
}

static progress write_now(hq_output *output, hq_outbox *box) {
    const hq_port *port = output->port;
    if (port->fd < 0 && port->waits) return (progress){0, 0};
    if (port->fd >= 0 && !port->finished)
        return (port->kind == HQ_PORT_BYTES ? write_bytes : write_datagrams)(output, box);
    output->dropped[HQ_DROP_OUTPUT_FAILED] += box->count;
    return (progress){box->count, 0};
}

void hq_output_write(hq_output *output, hq_outbox *box) {
    progress done = output->port->backlog ? (progress){0, 0} : write_now(output, box);
    for (size_t i = done.datagrams; i < box->count; i++) {
        keep(output, box, i);
        if (i == done.datagrams) trim_head(output, done.bytes);
    }
}

void hq_output_drain(hq_output *output, hq_outbox *scratch) {
    while (output->port->backlog) {
        hq_outbox_clear(scratch);
        for (size_t at = output->head; at < output->tail && hq_outbox_fits(scratch, 1);) {
            hq_slice record = {output->records + at + PREFIX, record_length(output, at)};
            hq_outbox_add(scratch, &record, 1);
            at += PREFIX + record.length;
        }
        progress done = write_now(output, scratch);
        for (size_t i = 0; i < done.datagrams; i++) {
            set_extent(output, output->head + PREFIX + scratch->datagrams[i].length, output->tail);
            output->head_begun = false;
        }
        trim_head(output, done.bytes);
        if (done.datagrams < scratch->count) return;
    }
}
