// Batched socket I/O around a sender or a receiver. Each call runs until Python is needed.
//
// A pump owns no descriptor. Python may change the ports between calls; -1 stands for none.
#ifndef HQ_PUMP_H
#define HQ_PUMP_H

#include "pump/port.h"
#include "rx/rx.h"
#include "tx/tx.h"

enum { HQ_MAX_DESTINATIONS = 65, HQ_MAX_OUTPUTS = 16 };

typedef struct {
    int wake; // an eventfd
    int network, network_error;
    uint32_t path_mtu; // as the kernel last named it when it refused a datagram
    size_t destination_count;
    hq_address destinations[HQ_MAX_DESTINATIONS];
    hq_port input;
} hq_send_ports;

typedef struct {
    int wake;
    int network;
    bool draining; // only the outputs' backlogs are served, until the receiver's alarm
    size_t output_count;
    hq_port outputs[HQ_MAX_OUTPUTS];
} hq_recv_ports;

typedef struct hq_send_pump hq_send_pump;
typedef struct hq_recv_pump hq_recv_pump;

// Turns on arrival stamps, the overflow count and receive offload, as far as the kernel has them.
void hq_prepare_socket(int fd);

hq_send_pump *hq_send_pump_new(hq_tx *tx);
void hq_send_pump_free(hq_send_pump *pump);
hq_send_ports *hq_send_pump_ports(hq_send_pump *pump);

hq_recv_pump *hq_recv_pump_new(hq_rx *rx);
void hq_recv_pump_free(hq_recv_pump *pump);
hq_recv_ports *hq_recv_pump_ports(hq_recv_pump *pump);
// Sends a report from the receiver's socket. Returns 0 or an errno.
int hq_recv_pump_reply(hq_recv_pump *pump, const uint8_t *bytes, size_t length,
                       const hq_address *to);

// These block, and return the time. They also return when `wake` is written or a port finishes.
hq_time hq_send_pump_run(hq_send_pump *pump);
hq_time hq_recv_pump_run(hq_recv_pump *pump);

#endif
