// A sender's pump feeds a receiver's, on the group and on unicast paths, through a scripted kernel.
//
// Beyond memory safety: every run of a pump returns, no datagram passes the MTU, and unless one
// was tampered with, what a transfer writes is the start of what was read.
#include "kernel.h"
#include "pump/pump.h"

enum { PATHS = 3, LISTENER = 0, DESTINATION = 1 };

static struct {
    hq_tx *tx;
    hq_rx *rx;
    hq_send_pump *sending;
    hq_recv_pump *receiving;
    hq_socket_table sender_sockets, receiver_sockets;
} run;

static void run_sender(void) {
    hq_send_pump_run(run.sending);
    hq_send_pump_ports(run.sending)->too_big = 0;
    hq_tx_take_block(run.tx, kernel.now);
    // Python would open a path to where a report came from, once that is validated.
    for (const hq_control_datagram *report; (report = hq_tx_take_report(run.tx));) {
        uint8_t choice = choose8();
        int path = 1 + choice % PATHS;
        hq_tx_set_path(run.tx, path, choice & 64 ? NULL : &report->from);
        hq_tx_carry_sources(run.tx, path, !(choice & 32));
        hq_tx_carry_sources(run.tx, HQ_PATH_GROUP, !(choice & 16));
        if (choice & 128) hq_tx_send_train(run.tx, path, choice, choose16());
        hq_tx_send_retry(run.tx, &report->from, (const uint8_t *)"", 0, choice & 8, report->length);
    }
}

static void run_receiver(void) {
    hq_recv_pump_run(run.receiving);
    while (hq_rx_take_control(run.rx)) {
    }
    hq_rx_acknowledge(run.rx);
}

static void report(void) {
    uint8_t bytes[HQ_MAX_CONTROL] = {0};
    size_t padding = choose8();
    hq_put_frame(hq_put16(hq_put32(bytes, SESSION), 0), HQ_FRAME_CALL, padding);
    bytes[0] = hq_first_byte(HQ_KIND_REPORT);
    hq_address to = {.host = {[10] = 0xff, 0xff}, .via = choose8() % 2};
    hq_recv_pump_reply(run.receiving, bytes, HQ_HEADER_BYTES + HQ_FRAME_BYTES + padding, &to);
}

static void inject(void) {
    int fd = choose8() % (LISTENER_FD + 1);
    const receive_queue *queue = &queues[fd];
    packet copy = {.length = queue->count ? queue->lengths[queue->head] : 0};
    memcpy(copy.bytes, queue->bytes[queue->head], copy.length);
    mangle(&copy);
    enqueue(fd, copy.bytes, copy.length);
    kernel.tampered = true;
}

static void release(void) { hq_tx_release(run.tx, hq_rx_get_state(run.rx)->release); }
static void stall(void) { kernel.now += (hq_time)choose_scaled(16); }

static void start(void) {
    uint8_t shape = choose8();
    hq_time deadline = shape & 1 ? 100 * HQ_MILLISECOND : 0;
    hq_port_kind input = choose8() % 3, output = choose8() % 3;
    hq_tx_config config = {.max_piece = shape & 2 ? 1414 : 58,
                           .max_paths = PATHS,
                           .ip_overhead = 28,
                           .live = deadline};
    memset(&run, 0, sizeof run);
    for (int fd = 0; fd <= LISTENER_FD; fd++) queues[fd].count = 0;
    run.tx = new_sender(config, NULL);
    kernel = (struct kernel){
        .now = (hq_time)1 << 40,
        .expects_every_byte = !deadline && input == HQ_PORT_BYTES,
        .longest_datagram = hq_tx_get_config(run.tx)->max_datagram,
    };
    CHECK((run.rx = hq_rx_new(&(hq_rx_config){0}, NULL)));
    hq_rx_get_policy(run.rx)->alarm = HQ_NEVER;
    introduce(run.tx, run.rx, deadline, kernel.now);

    hq_table_put(&run.sender_sockets, LISTENER, LISTENER_FD, LISTENER);
    hq_table_put(&run.sender_sockets, DESTINATION, DESTINATION_FD, LISTENER);
    CHECK((run.sending = hq_send_pump_new(run.tx, &run.sender_sockets)));
    hq_send_ports *sending = hq_send_pump_ports(run.sending);
    sending->wake = WAKE_FD;
    sending->input = (hq_port){.fd = INPUT_FD, .kind = input, .waits = shape & 4};
    sending->input.unit = shape & 8 ? choose8() : 0;
    sending->destinations[sending->destination_count++] =
        (hq_destination){.address = PEER, .socket = DESTINATION};

    hq_table_put(&run.receiver_sockets, HQ_STREAM_SOCKET, GROUP_FD, HQ_STREAM_SOCKET);
    hq_table_put(&run.receiver_sockets, HQ_OWN_IPV4_SOCKET, OWN_FD, HQ_OWN_IPV4_SOCKET);
    CHECK((run.receiving = hq_recv_pump_new(run.rx, &run.receiver_sockets)));
    hq_recv_ports *receiving = hq_recv_pump_ports(run.receiving);
    receiving->wake = WAKE_FD;
    receiving->outputs[receiving->output_count++] = (hq_port){.fd = OUTPUT_FD, .kind = output};
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length) {
    static void (*const steps[])(void) = {run_sender, run_receiver, report, inject, release, stall};
    script = (hq_slice){bytes, length};
    start();
    while (script.length) steps[choose8() % (sizeof steps / sizeof *steps)]();
    run_receiver();
    hq_send_pump_free(run.sending);
    hq_recv_pump_free(run.receiving);
    hq_rx_free(run.rx);
    hq_tx_free(run.tx);
    return 0;
}
